"""A transducer over two sequences, laid out as a graph for the engine of one."""
