"""Print the folder, relative to an install prefix, that this Python searches for packages.

CMake's own guess is a ``site-packages`` that Debian's Python never looks in.
"""

import os
import site
import sys

prefix = sys.argv[1]
searched = [*site.getsitepackages(), site.getusersitepackages()]
inside = [os.path.relpath(folder, prefix) for folder in searched]
usual = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
print(next((folder for folder in inside if folder.startswith("lib")), usual))
