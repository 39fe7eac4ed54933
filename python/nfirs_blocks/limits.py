"""Size limits of the model. Input past one of them is refused before any work is done."""

MAX_SCENARIO_BYTES = 1 << 18
MAX_ELEMENTS = 1 << 16
MAX_ANTENNAS = 1 << 12
MAX_FFT_LEN = 1 << 16
MAX_SLOTS = 1 << 12
MAX_FRAMES = 1 << 12
MAX_SCHEDULE_ENTRIES = 1 << 24
MAX_TENSOR_ENTRIES = 1 << 22
MAX_PATHS = 32
MAX_FRAME_SAMPLES = 1 << 26
MAX_SEARCH_CELLS = 1 << 24
