# `cpack` makes rclprof's .deb, and one for the rewriter, so that only its users need libclang.
set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_PACKAGE_CONTACT "The rclprof authors" CACHE STRING "The Maintainer of the .deb packages")
set(CPACK_STRIP_FILES ON)
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_LIST_DIR}/DebianDependencies.cmake)
set(CPACK_RCLPROF_PAPI_SONAME ${RCLPROF_PAPI_SONAME})
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/StagedModes.cmake)

set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

# debian_package(NAME GROUP COMPONENT...): one .deb, which CPACK_DEBIAN_<GROUP>_* describe.
macro(debian_package name group)
  install(FILES LICENSE DESTINATION share/doc/${name} RENAME copyright
    COMPONENT ${name}-copyright EXCLUDE_FROM_ALL)
  set(CPACK_DEBIAN_${group}_PACKAGE_NAME ${name})
  foreach(component ${ARGN} ${name}-copyright)
    list(APPEND CPACK_COMPONENTS_ALL ${component})
    string(TOUPPER ${component} component)
    set(CPACK_COMPONENT_${component}_GROUP ${group})
  endforeach()
endmacro()

debian_package(rclprof MAIN tool library)
set(CPACK_DEBIAN_MAIN_DESCRIPTION
  "rclprof finds the lock that stops a multithreaded program from scaling, says
what to do about it, and applies that to the unmodified binary. This package
also has librcl, the library of Remote Core Locks, with its headers.")

# This lets other packages depend on librcl.
set(CPACK_DEBIAN_MAIN_PACKAGE_CONTROL_EXTRA ${PROJECT_BINARY_DIR}/debian/shlibs)
get_target_property(soversion rcl SOVERSION)
file(WRITE ${CPACK_DEBIAN_MAIN_PACKAGE_CONTROL_EXTRA}
  "librcl ${soversion} rclprof (>= ${PROJECT_VERSION})\n")

if(TARGET rclprof_rewriter)
  debian_package(rclprof-rewrite REWRITE rewriter)
  set(CPACK_DEBIAN_REWRITE_DESCRIPTION
    "This adds `rclprof rewrite`, which turns the critical sections of C and C++
sources into functions for librcl.")
  set(CPACK_DEBIAN_REWRITE_PACKAGE_DEPENDS "rclprof (= ${PROJECT_VERSION})")
  set(CPACK_DEBIAN_MAIN_PACKAGE_SUGGESTS rclprof-rewrite)
  set(CPACK_RCLPROF_LLVM_DIR ${LIBCLANG_INCLUDE_DIR}/..)
endif()

include(CPack)
