"""The methods of `Graph`, a class for each topic. They check arguments and hand the work on."""
