# A parent project chooses these for itself.
if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_C_FLAGS_RELEASE "-O2")
  set(CMAKE_CXX_FLAGS_RELEASE "-O2")
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_UNITY_BUILD OFF)  # BuildTime.cmake chooses the targets that can bear it

# The build tree has the shape of an installation, so that rclprof finds its parts in both.
if(PROJECT_IS_TOP_LEVEL OR NOT RCLPROF_LIBRARY_ONLY)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
endif()

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME tool)
# Libraries from outside the loader's path, as from Spack or Conda, are still found once installed.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

include_directories(BEFORE ${PROJECT_SOURCE_DIR})
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(RCLPROF_WERROR)
  add_compile_options(-Werror)
endif()
