#pragma once

// The pieces of the text report. Each that returns lines ends the last with a newline.

#include <string>

#include "analyzer/formats/format.hpp"

namespace rclprof {

/// All locks in brief, then the reasons for the hot ones, then the idle waits.
std::string overview_text(const Analysis& analysis);

/// Everything that is known of one lock.
std::string lock_text(const Analysis& analysis, const Finding& finding);

/// A table of what the model expects of these locks. Empty without `--threads`, as is the next.
std::string projection_text(const Analysis& analysis, const std::vector<const Finding*>& shown);
std::string scaling_text(const Analysis& analysis, const Finding& finding);

/// The command that the user is most likely to want next.
std::string next_step_text(const View& view);

/// "RCL on server 0", "replace: mcscr" or "keep".
std::string advice_text(const Finding& finding, const Machine& machine);

/// The reason, followed by the holder to blame for most of the waiting, if one is known.
std::string reason_text(const Finding& finding, const Profile& profile);

/// The distinct names of the processes that use the lock.
std::string process_names(const Lock& lock, const Profile& profile);

/// What the marks on cache misses mean, given which of them were shown.
std::string misses_legend(const Profile& profile, bool estimated, bool counted);

}  // namespace rclprof
