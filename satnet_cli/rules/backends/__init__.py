"""What a rule means in each medium. A back end is one file, and rules know none of them."""
