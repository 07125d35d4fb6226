foreach(part algorithms plan shim apply library)
  add_subdirectory(${part})
endforeach()
