#include "profiler/run/output.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>

#include "profiler/run/cpu_costs.hpp"
#include "profiler/run/time_base.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/terminal/say.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

std::string host_name() {
  char host[256] = "";
  gethostname(host, sizeof(host) - 1);
  return host;
}

}  // namespace

std::string expand_output_name(const std::string& pattern) {
  std::string name;
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] != '%' || pattern[++at] == '%') {
      name += pattern[at];
    } else if (pattern[at] == 'p') {
      name += std::to_string(getpid());
    } else if (pattern[at] == 'h') {
      std::string host = host_name();
      std::ranges::replace(host, '/', '_');
      name += host;
    } else {
      throw Error(
          fmt::format("-o {} has a % that stands for nothing. Use %p for the process id, %h for "
                      "the host and %% for a percent sign.",
                      pattern));
    }
  }
  return name;
}

ProfileOutput::ProfileOutput(fs::path path) : path_(std::move(path)) {
  require_writable(path_, FileKind::kProfile);
  std::error_code ignored;
  if (fs::exists(path_, ignored) && !fs::is_regular_file(path_, ignored)) {
    throw Error("cannot write a profile to " + path_.string() + ", which is not a regular file.");
  }
}

void ProfileOutput::write(const Profile& profile) {
  if (written_) {
    save_profile(profile, path_);
  } else {
    // The earlier one stays in place until the new one is whole.
    PendingFile pending(path_);
    save_profile(profile, pending.path());
    pending.commit_keeping_earlier();
    written_ = true;
  }
  const auto hidden = std::ranges::count_if(profile.locks, is_hidden);
  const auto counted = std::ssize(profile.locks) - hidden;
  say(fmt::format("wrote {} with {} lock{}{}. Next: rclprof report{}", path_.string(), counted,
                  counted == 1 ? "" : "s",
                  hidden == 0 ? "" : fmt::format(" and the waits for {} more", hidden),
                  path_ == "rclprof.db" ? "" : " " + shell_quote(path_.string())));
}

Profile collect_here(const ArenaSnapshot& recording, Observations observations) {
  const auto& header = recording.header<rcl::recording::Header>();
  const double rate = ticks_per_ns(header);
  observations.ticks_per_ns = rate;
  observations.costs = [&] { return measure_cpu_costs(rate, header.layout); };
  Profile profile = collect(recording, observations);
  profile.host = host_name();
  return profile;
}

}  // namespace rclprof
