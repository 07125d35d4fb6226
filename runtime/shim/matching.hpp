#pragma once

#include "runtime/shim/policy.hpp"

namespace rcl::shim {

/// The index of the plan's entry for the site's locks, or Site::kUnplanned. Ask once for each site.
std::uint32_t entry_for(const Site& site);

}  // namespace rcl::shim
