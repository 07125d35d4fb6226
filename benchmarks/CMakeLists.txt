foreach(part profiler library transparent peers projection rewriter advice)
  add_subdirectory(${part})
endforeach()
