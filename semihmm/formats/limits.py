"""The most that the readers take. Each limit lies well above real use."""

MIB = 2**20

#: Bytes in a lexicon, a list of transcripts, a grammar, a lattice, a table or a label file.
TEXT_BYTES = 256 * MIB
#: Bytes in a language model, a graph, HTK definitions or features.
DATA_BYTES = 2048 * MIB
#: A compressed file may expand this many times, and always to `SAFE_EXPANSION` bytes.
EXPANSION = 100
SAFE_EXPANSION = 16 * MIB
#: It may hold this many lines for each of its bytes, and always `SAFE_LINES`.
LINES_PER_BYTE = 10
SAFE_LINES = 500_000
#: Characters in a line.
LINE_LENGTH = 4 * MIB
#: Depth of brackets in a grammar, and of a saved record.
NESTING = 100
#: Words in the longest n-gram.
NGRAM_ORDER = 32
#: Levels of labels in an HTK label file.
LABEL_LEVELS = 100
#: Links in a lattice, and nodes and links together where sublattices are put in place.
LATTICE_LINKS = 5_000_000
SUBLATTICE_SIZE = 2_000_000
#: States of one HTK model, and mixture components or streams of one state.
HTK_COUNT = 65_536
#: Numbers that repeat counts (`0.5*64`) may stand for in one set of HTK definitions.
HTK_REPEATED = 100_000_000
#: Files that one grammar imports.
GRAMMAR_FILES = 1000
#: Bytes in each of a CTC model's settings and vocabularies, and the layers that it may state.
CTC_SETTINGS_BYTES = 64 * MIB
CTC_LAYERS = 1000
#: Parameters that its settings may describe, beyond one for each byte of its weights.
CTC_SPARE_PARAMETERS = 10_000_000
