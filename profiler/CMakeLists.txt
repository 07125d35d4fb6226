foreach(part store recorder collector observer run)
  add_subdirectory(${part})
endforeach()
