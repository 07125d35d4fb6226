# One implementation serves librcl and the preloaded runtime, so it is built as code in the target.
file(GLOB sources CONFIGURE_DEPENDS *.cpp parts/*.cpp rwlocks/*.cpp)
add_library(rcl_algorithms STATIC ${sources})
target_compile_options(rcl_algorithms PRIVATE
  $<TARGET_PROPERTY:rcl_in_target,INTERFACE_COMPILE_OPTIONS>)
