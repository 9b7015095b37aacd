"""Today's code beside an earlier commit's, each in processes of its own."""
