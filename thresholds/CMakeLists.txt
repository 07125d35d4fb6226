add_library(rclprof_thresholds STATIC catalogue.cpp machine_file.cpp machine_format.cpp)
target_link_libraries(rclprof_thresholds PUBLIC rcl_plan rclprof_support PRIVATE rclprof_toml)

add_subdirectory(bench)

foreach(machine magnycours magnycours-atc12 magnycours-half niagara2 niagara2-half)
  configure_file(machines/${machine}.toml
    ${PROJECT_BINARY_DIR}/share/rclprof/machines/${machine}.toml COPYONLY)
  install(FILES machines/${machine}.toml DESTINATION share/rclprof/machines)
endforeach()
