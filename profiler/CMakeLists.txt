foreach(part store recorder collector run)
  add_subdirectory(${part})
endforeach()
