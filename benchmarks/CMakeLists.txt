foreach(part profiler library transparent peers projection rewriter advice auto guard)
  add_subdirectory(${part})
endforeach()
