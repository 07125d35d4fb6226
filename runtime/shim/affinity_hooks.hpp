#pragma once

#include "runtime/shim/client.hpp"

namespace rcl::shim {

/// Moves the calling thread off the servers' CPUs, unless it has just tried to.
void keep_off_servers(Client& client);

/// For a thread whose mutex has left its server. The first to come moves to the server's CPU.
void reclaim_cpu(Client& client);

bool arm_affinity_hooks();

}  // namespace rcl::shim
