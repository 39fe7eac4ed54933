cmake_minimum_required(VERSION 3.16)
project(gr-nfirs NONE)

set(NFIRS_PYTHON "" CACHE FILEPATH "The Python that has GNU Radio; found if empty")
set(GR_PYTHON_DIR "" CACHE STRING "Where the package goes; by default, where that Python looks")

# GNU Radio belongs to one Python, which need not be the first python3 on PATH.
foreach(candidate ${NFIRS_PYTHON} /usr/bin/python3 python3)
  execute_process(
    COMMAND ${candidate} -c "import sys; from gnuradio import gr; print(sys.executable, end='')"
    OUTPUT_VARIABLE python RESULT_VARIABLE failed ERROR_QUIET)
  if(NOT failed)
    break()
  endif()
endforeach()
if(failed)
  message(FATAL_ERROR "No Python imports GNU Radio 3.10: install it, or set -DNFIRS_PYTHON")
endif()

execute_process(
  COMMAND ${python} -c "import numba, scipy, threadpoolctl, tqdm, yaml, zmq"
  RESULT_VARIABLE failed ERROR_QUIET)
if(failed)
  message(FATAL_ERROR "${python} lacks packages that gr-nfirs needs. On Debian and Ubuntu:\n"
    "  apt install python3-numba python3-scipy python3-threadpoolctl python3-tqdm")
endif()

set(python_dir ${GR_PYTHON_DIR})
if(NOT python_dir)
  execute_process(
    COMMAND ${python} ${CMAKE_SOURCE_DIR}/cmake/python_dir.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
message(STATUS "gr-nfirs goes to ${python_dir} under ${CMAKE_INSTALL_PREFIX}, for ${python}")

install(DIRECTORY python/nfirs_blocks DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE)
install(FILES python/gnuradio/nfirs_blocks.py DESTINATION ${python_dir}/gnuradio)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/nfirs_blocks
  FILES_MATCHING PATTERN *.grc PATTERN zmq EXCLUDE PATTERN __pycache__ EXCLUDE)
configure_file(cmake/nfirs.in nfirs @ONLY)
install(PROGRAMS ${CMAKE_BINARY_DIR}/nfirs DESTINATION bin)

add_custom_target(uninstall
  COMMAND ${CMAKE_COMMAND} -DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt
    -P ${CMAKE_SOURCE_DIR}/cmake/uninstall.cmake)

# ctest needs nothing but the module's own dependencies. scripts/test runs the whole suite.
enable_testing()
add_test(NAME doctor COMMAND ${python} -m nfirs_blocks doctor)
foreach(example simulation real_link)
  add_test(NAME ${example} COMMAND ${python} -m nfirs_blocks grc --run ${example})
  set_tests_properties(${example} PROPERTIES
    PASS_REGULAR_EXPRESSION "3 soundings, mean channel NMSE -4")
endforeach()
set_tests_properties(doctor simulation real_link PROPERTIES
  TIMEOUT 300 ENVIRONMENT "PYTHONPATH=${CMAKE_SOURCE_DIR}/python")
