"""The methods of inference: a file or a folder for each."""
