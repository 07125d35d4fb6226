# These two go into librcl as well, so they link no other library.
add_library(rclprof_basics STATIC
  cpu_layout.cpp cpu_quota.cpp text/encoding.cpp files/file_kind.cpp files/files.cpp text/json_writer.cpp text/text.cpp)

# toml++ is compiled in rather than linked, so that reading a plan needs no further shared library.
add_library(rclprof_toml STATIC files/toml_table.cpp)
target_link_libraries(rclprof_toml PUBLIC rclprof_basics)
target_include_directories(rclprof_toml SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_options(rclprof_toml PRIVATE -O1)
if(RCLPROF_LIBRARY_ONLY)
  return()
endif()

add_library(rclprof_support STATIC
  huge_pages.cpp terminal/layout.cpp text/names.cpp text/readable_names.cpp text/shell.cpp statistics.cpp terminal/table.cpp
  terminal/terminal.cpp text/wrapper_names.cpp)
target_link_libraries(rclprof_support PUBLIC rclprof_basics fmt::fmt)
