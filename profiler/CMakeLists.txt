foreach(part store recorder collector run live)
  add_subdirectory(${part})
endforeach()
