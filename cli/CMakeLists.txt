add_library(rclprof_verbs STATIC
  apply.cpp bench.cpp calibrate.cpp collect.cpp command_line.cpp diff.cpp doctor.cpp dump.cpp
  help.cpp machines.cpp
  merge.cpp report.cpp rewrite.cpp run.cpp symbolize.cpp top.cpp tune.cpp verb.cpp)
target_link_libraries(rclprof_verbs PUBLIC
  rclprof_analyzer rclprof_apply rclprof_bench rclprof_doctor rclprof_top rclprof_run_command
  rclprof_thresholds rclprof_calibrate rclprof_dump rclprof_tuner)

add_executable(rclprof main.cpp)
target_link_libraries(rclprof PRIVATE rclprof_verbs CLI11::CLI11)
target_compile_definitions(rclprof PRIVATE RCLPROF_VERSION="${PROJECT_VERSION}")
add_dependencies(rclprof
  rclprof_microbenchmark rclprof_recorder rcl_preload rcl_plan_reader rcl rclprof_manual)
install(TARGETS rclprof RUNTIME DESTINATION bin)

# The generator is not installed. It lies one folder down, where it finds the built-in machines.
add_executable(rclprof_generate manual/completion.cpp manual/generate.cpp manual/man_page.cpp)
target_link_libraries(rclprof_generate PRIVATE rclprof_verbs)
target_compile_options(rclprof_generate PRIVATE -O0)
target_compile_definitions(rclprof_generate PRIVATE RCLPROF_VERSION="${PROJECT_VERSION}")
set_target_properties(rclprof_generate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/cli)

function(generate template folder name)
  set(template ${CMAKE_CURRENT_SOURCE_DIR}/manual/${template})
  set(output ${PROJECT_BINARY_DIR}/${folder}/${name})
  add_custom_command(OUTPUT ${output}
    COMMAND rclprof_generate ${template} ${output} DEPENDS rclprof_generate ${template} VERBATIM)
  install(FILES ${output} DESTINATION ${folder})
  set(generated ${generated} ${output} PARENT_SCOPE)
endfunction()
generate(rclprof.1.in share/man/man1 rclprof.1)
generate(rclprof.bash.in share/bash-completion/completions rclprof)
# Under /usr, Debian's zsh searches only the first. Other prefixes and systems search the second.
generate(rclprof.zsh.in share/zsh/vendor-completions _rclprof)
generate(rclprof.zsh.in share/zsh/site-functions _rclprof)
add_custom_target(rclprof_manual DEPENDS ${generated})
