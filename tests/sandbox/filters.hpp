#pragma once

#include <linux/filter.h>

#include <string_view>
#include <vector>

/// A seccomp filter that kills the process for what it does not allow:
///   bare       allows only waiting, writing and exiting
///   threads    also what glibc needs for threads, processes and memory
///   programs   also what it needs to start a program
///   listed     also the calls in rclprof's own list
///   harmless   allows all but a few calls that nobody here makes, as a container does
///   service    allows all but those of rclprof's that a service manager might forbid
std::vector<sock_filter> filter_named(std::string_view name);
