foreach(command apply calibrate doctor dump run top tune)
  add_subdirectory(${command})
endforeach()
