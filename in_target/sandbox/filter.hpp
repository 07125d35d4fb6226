#pragma once

#include <linux/filter.h>

#include <span>

#include "in_target/sandbox/calls.hpp"

namespace rcl::sandbox {

using Filter = std::span<const sock_filter>;

/// Whether the filter lets the call through for every value of the arguments that vary. False if
/// the filter is malformed, or too intricate to follow.
bool always_allows(Filter filter, const Call& call);

/// Whether it might for some values.
bool may_allow(Filter filter, const Call& call);

}  // namespace rcl::sandbox
