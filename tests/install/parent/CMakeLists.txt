# A C project that fetches librcl, on a system that has no other part's dependencies.
cmake_minimum_required(VERSION 3.22)
project(parent C)

set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
foreach(header fmt/core.h libunwind.h papi.h sqlite3.h xxhash.h stdio.h)
  find_file(path_of_${header} ${header})
  file(WRITE ${PROJECT_BINARY_DIR}/probe.c "#if !__has_include(<${header}>)\n#error\n#endif\n")
  try_compile(included ${PROJECT_BINARY_DIR} ${PROJECT_BINARY_DIR}/probe.c)
  if(path_of_${header} OR included)
    list(APPEND visible ${header})
  endif()
endforeach()
if(NOT visible STREQUAL "stdio.h")
  message(FATAL_ERROR "Only stdio.h should be visible, not: ${visible}")
endif()

set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libraries)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libraries)

include(FetchContent)
FetchContent_Declare(rclprof GIT_REPOSITORY ${REPOSITORY} GIT_TAG ${COMMIT})
FetchContent_MakeAvailable(rclprof)

if(CMAKE_BUILD_TYPE)
  message(FATAL_ERROR "The build type became ${CMAKE_BUILD_TYPE}.")
endif()

foreach(library rcl static)
  add_executable(with_${library} ${rclprof_SOURCE_DIR}/examples/linked_counter.c)
  target_link_libraries(with_${library} PRIVATE rcl::${library})
endforeach()
