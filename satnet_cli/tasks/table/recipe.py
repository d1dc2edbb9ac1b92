def table_stages(settings, rows, target):
    from satnet_cli.learn.recipes import START_FROM_DATA

    return [START_FROM_DATA]
