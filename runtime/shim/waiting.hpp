#pragma once

#include "in_target/arch/context.hpp"

namespace rcl::shim {

/// For rcl_wait_aside(): posts the errand of `client`, waits, and returns the context to resume.
/// It runs on the side stack, where no handler of the program's can interrupt it.
RclResumption hand_over(void* client, void* context);

}  // namespace rcl::shim
