#pragma once

// The pieces of the text report. Each that returns lines ends the last with a newline.

#include <string>
#include <vector>

#include "analyzer/findings/source_lines.hpp"
#include "analyzer/formats/format.hpp"
#include "support/terminal/terminal.hpp"

namespace rclprof {

using Shown = Selection::Pointers;

/// The findings and the notes that follow them.
std::string findings_text(const View& view);
/// One in full. It quotes the source unless `sources` is null.
std::string finding_text(const Finding& finding, const std::string& lead, const Profile& profile,
                         SourceFiles* sources);

/// All locks in brief, then the reasons for the hot ones, then the idle waits.
std::string overview_text(const View& view);
std::string lock_table(const View& view, const Shown& shown);

/// Everything that is known of one lock.
std::string lock_text(const Analysis& analysis, const Assessment& assessment);

/// A table of what the model expects of these locks. Empty without `--threads`, as is the next.
std::string projection_text(const Analysis& analysis, const Shown& shown);
std::string scaling_text(const Analysis& analysis, const Assessment& assessment);

/// The command that the user is most likely to want next.
std::string next_step_text(const View& view);

/// "RCL on server 0", "replace: mcscr" or "keep".
std::string advice_text(const Assessment& assessment, const Machine& machine);

TextStyle advice_style(const Assessment& assessment);

/// A share of time in sections, coloured by the thresholds that it reaches.
std::string share_text(std::optional<double> percent, const Machine& machine);

/// Some of the lock's hold time, marked if that is estimated or unknown.
std::string hold_text(std::uint64_t hold_ns, const Assessment& assessment, const Profile& profile);

/// A hidden lock's waiting, marked if that is a lower bound or an estimate.
std::string hidden_wait_text(const Assessment& assessment);

/// The reason, followed by the holder to blame for most of the waiting, if one is known.
std::string reason_text(const Assessment& assessment, const Profile& profile);

/// The distinct names of the processes that use the lock.
std::string process_names(const Lock& lock, const Profile& profile);

/// What the marks on cache misses mean, given which of them were shown.
std::string misses_legend(const Profile& profile, bool estimated, bool counted);

/// A blank line, and the title of a section with what `follows` it.
std::string section(std::string_view title, std::string_view follows = "");

/// Small print.
std::string footnote(std::string_view text, std::string_view indent = "");

std::string warning_text(std::string_view warning);

/// "... and 3 more", or nothing if nothing was `left_out`.
std::string more_text(std::size_t left_out, std::string_view indent);

/// Cuts `items` down to `most`, and returns a line that says so, if it did.
template <class T>
std::string cap(std::vector<T>& items, std::size_t most, std::string_view indent = "  ") {
  const std::size_t all = items.size();
  if (all > most) items.resize(most);
  return more_text(all - items.size(), indent);
}

}  // namespace rclprof
