foreach(part profiler library transparent peers projection rewriter advice auto)
  add_subdirectory(${part})
endforeach()
