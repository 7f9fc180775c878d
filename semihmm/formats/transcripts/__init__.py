"""What is said in each recording, from the lists that corpora come with."""
