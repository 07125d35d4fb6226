foreach(command apply calibrate doctor run top tune)
  add_subdirectory(${command})
endforeach()
