# In the shape of the checkout, so that the links between pages hold.
install(FILES README.md DESTINATION share/doc/rclprof)
install(DIRECTORY docs examples DESTINATION share/doc/rclprof PATTERN CMakeLists.txt EXCLUDE)
