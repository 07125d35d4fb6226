# Read by cpack. Adds the dependencies that dpkg-shlibdeps cannot see.
if(NOT CPACK_GENERATOR STREQUAL "DEB")
  return()
endif()

# Makes the package of `group` depend on the installed one that has a file matching `pattern`.
function(depend_on_owner group pattern)
  execute_process(COMMAND dpkg-query --search ${pattern} OUTPUT_VARIABLE owners ERROR_QUIET)
  if(NOT owners MATCHES "^([a-z0-9.+-]+)[:,]")
    message(FATAL_ERROR "The .deb must depend on the package of ${pattern}, but none is "
      "installed. Build against Debian's or Ubuntu's own libraries.")
  endif()
  set(depends CPACK_DEBIAN_${group}_PACKAGE_DEPENDS)
  string(JOIN ", " ${depends} ${${depends}} ${CMAKE_MATCH_1})
  set(${depends} ${${depends}} PARENT_SCOPE)
endfunction()

# PAPI is loaded with dlopen.
depend_on_owner(MAIN "*/${CPACK_RCLPROF_PAPI_SONAME}")

# libclang parses nothing without its own headers, which its package does not bring.
if(CPACK_RCLPROF_LLVM_DIR)
  get_filename_component(llvm ${CPACK_RCLPROF_LLVM_DIR} ABSOLUTE)
  depend_on_owner(REWRITE "${llvm}/lib/clang/*/include/stddef.h")
endif()
