# The targets find their prefix from their own path, which a link such as /lib would mislead.
get_filename_component(_rcl_targets "${CMAKE_CURRENT_LIST_DIR}/rclTargets.cmake" REALPATH)
include("${_rcl_targets}")
unset(_rcl_targets)
