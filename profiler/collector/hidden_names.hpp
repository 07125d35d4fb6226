#pragma once

#include "profiler/collector/collection.hpp"
#include "profiler/collector/waiting_code.hpp"

namespace rclprof::collection {

/// Gives a site that has been judged a lock its `id`, `origin` and `name`. Sites that get one id
/// are one lock. Only if `word_is_lock` can the word that it waited on tell which lock that is.
void name_hidden_site(Collection& collection, HiddenSite& site, const WaitingCode& code,
                      bool word_is_lock);

/// The name of the lock of glibc's that a thread with this stack waits for.
std::string glibc_lock_in(const Stack& stack, const Profile& profile);

}  // namespace rclprof::collection
