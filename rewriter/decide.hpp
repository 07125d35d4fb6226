#pragma once

// Which locks are converted, once every unit has been read.

#include "rewriter/program.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof::rewriter {

/// Gives each lock the entries that name it. Returns a sentence for each entry that names none.
std::vector<std::string> match_plan(Program& program, const rcl::Plan& plan);

/// Adds the reasons that only the whole program shows.
void judge(Program& program);

/// `key`, with the locks and condition variables that must be converted together with it.
std::set<Key> group_of(const Program& program, const Key& key);

/// Gives the reasons of each lock and condition variable to all of its group.
void share_reasons(Program& program);

}  // namespace rclprof::rewriter
