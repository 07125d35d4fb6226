cmake_minimum_required(VERSION 3.16)
project(consumer C CXX)

find_package(rcl 0.1 REQUIRED)
add_executable(counter ${EXAMPLES}/linked_counter.c)
target_link_libraries(counter PRIVATE rcl::static)
add_executable(queue ${EXAMPLES}/linked_queue.cpp)
target_compile_features(queue PRIVATE cxx_std_17)
target_link_libraries(queue PRIVATE rcl::rcl)
