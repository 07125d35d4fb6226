add_library(rclprof_support STATIC encoding.cpp files.cpp layout.cpp names.cpp
  readable_names.cpp shell.cpp statistics.cpp table.cpp terminal.cpp text.cpp)
target_link_libraries(rclprof_support PUBLIC fmt::fmt)

# toml++ is compiled in rather than linked, so that reading a plan needs no further shared library.
add_library(rclprof_toml STATIC toml_table.cpp)
target_link_libraries(rclprof_toml PUBLIC rclprof_support)
target_include_directories(rclprof_toml SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_options(rclprof_toml PRIVATE -O1)
