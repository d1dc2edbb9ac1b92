"""Hard rules as one SQL query. Every name and value enters it as a node of SQLGlot's tree, and never as code."""
