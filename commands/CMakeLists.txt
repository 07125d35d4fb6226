foreach(command apply calibrate doctor top tune)
  add_subdirectory(${command})
endforeach()
