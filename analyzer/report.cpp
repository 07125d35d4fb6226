#include "analyzer/report.hpp"

#include <fmt/core.h>

#include <array>

#include "analyzer/advice/plan_builder.hpp"
#include "analyzer/analysis.hpp"
#include "analyzer/formats/format.hpp"
#include "analyzer/selection.hpp"
#include "analyzer/wording/wording.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/huge_pages.hpp"
#include "support/terminal/say.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

struct Format {
  const char* name;
  void (*write)(const View&, std::ostream&);
  bool binary = false;
};
constexpr std::array kFormats = {
    Format{"text", write_text},         Format{"json", write_json},
    Format{"csv", write_csv},           Format{"folded", write_folded},
    Format{"pprof", write_pprof, true}, Format{"trace", write_trace},
    Format{"html", write_html},
};

const Format& find_format(const std::string& name) {
  std::string known;
  for (const Format& format : kFormats) {
    if (name == format.name) return format;
    known.append(known.empty() ? "" : ", ").append(format.name);
  }
  throw Error(fmt::format("unknown format \"{}\". The formats are {}.", printable(name), known));
}

/// The user's calibration, if there is one.
std::string default_machine() {
  std::error_code ignored;
  const std::optional<fs::path> own = user_machine_file();
  return own && fs::exists(*own, ignored) ? own->string() : kDefaultMachine;
}

/// Runs before anything is written, so that a refused request leaves no file behind.
void check_destinations(const ReportRequest& request, const fs::path& machine) {
  std::vector<std::pair<const char*, fs::path>> taken = {{"profile", request.profile},
                                                         {"machine file", machine}};
  const auto claim = [&](const char* what, const fs::path& path) {
    if (path.empty()) throw Error(fmt::format("the {}'s file name is empty.", what));
    for (const auto& [other, other_path] : taken) {
      if (!same_file(path, other_path)) continue;
      throw Error(fmt::format("writing the {} to {} would overwrite the {}. Choose another name.",
                              what, path.string(), other));
    }
    require_writable(path);
    taken.emplace_back(what, path);
  };
  if (request.plan) claim("plan", *request.plan);
  if (request.output) claim("report", *request.output);
}

/// The text report says this itself.
void say_what_is_left_out(const View& view) {
  const Selection& shown = view.assessments();
  if (view.request.filter) say(filter_outcome(view.analysis, view.request, shown));
  if (shown.size() < shown.matching) {
    say(fmt::format("--top left out {}.", count_of(shown.matching - shown.size(), "lock")));
  }
}

/// Otherwise a third of the time for a large profile goes in page faults.
void prepare_memory_for(const std::filesystem::path& profile) {
  constexpr std::uint64_t kBytesPerFileByte = 7;
  std::error_code error;
  const std::uint64_t bytes = std::filesystem::file_size(profile, error);
  if (!error) prefer_huge_pages(kBytesPerFileByte * bytes);
}

}  // namespace

void report(const ReportRequest& request) {
  const PageScope file_page({});  // only the text format depends on the terminal
  const Format& format = find_format(request.format);
  if (format.binary && is_terminal(request.output)) {
    throw Error(fmt::format(
        "the {} format is binary, so it is not written to a terminal. Name a file with -o.",
        format.name));
  }
  const std::string machine_name = request.machine ? *request.machine : default_machine();
  Machine machine = find_machine(machine_name);
  const bool borrowed = !request.machine && machine_name == kDefaultMachine;
  if (borrowed) machine.topology.clear();  // its CPU numbers are not the user's
  check_destinations(request, machine_file(machine_name));

  prepare_memory_for(request.profile);
  const Profile profile = load_profile(request.profile);
  Analysis analysis = analyse(profile, machine, request.threads);
  if (borrowed) {
    analysis.warnings.push_back(fmt::format(
        "This machine is not calibrated, so the thresholds are the default, {}: a {}-core server "
        "of 2010. `rclprof calibrate` measures your own, and `rclprof machines` lists the others.",
        machine.name, machine.threads));
  } else if (!request.machine && machine.calibration && !machine.calibration->host.empty() &&
             machine.calibration->host != profile.host) {
    analysis.warnings.push_back(fmt::format(
        "The thresholds were calibrated on {}, but the profile was taken on {}. Run `rclprof "
        "calibrate` where the program will run.",
        machine.calibration->host, printable(profile.host)));
  }
  const View view{analysis, request,
                  request.lock ? &select_lock(analysis, *request.lock) : nullptr};

  if (request.plan) write_file(*request.plan, rcl::format_plan(build_plan(analysis)));
  const bool text = format.write == write_text;
  const PageScope report_page(text ? page_of(request.output, request.color) : TextPage());
  stream_to_file_or_stdout(request.output, [&](std::ostream& out) { format.write(view, out); });
  if (!text) say_what_is_left_out(view);
  if (format.write == write_trace && !profile.traced) {
    say("the trace has only the few longest waits of each thread. For more, profile with: rclprof "
        "run --trace");
  }
}

std::vector<std::string> report_formats() {
  std::vector<std::string> names;
  names.reserve(kFormats.size());
  for (const Format& format : kFormats) names.emplace_back(format.name);
  return names;
}

}  // namespace rclprof
