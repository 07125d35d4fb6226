#include "analyzer/report.hpp"

#include <fmt/core.h>

#include <array>

#include "analyzer/advice/plan_builder.hpp"
#include "analyzer/advice/profiled_machine.hpp"
#include "analyzer/analysis.hpp"
#include "analyzer/findings/known_locks.hpp"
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

/// How the name of an output may end, and the format that this asks for. The first match counts.
constexpr std::pair<const char*, const char*> kFormatEndings[] = {
    {".trace.json", "trace"}, {".trace", "trace"}, {".json", "json"},
    {".csv", "csv"},          {".html", "html"},   {".htm", "html"},
    {".folded", "folded"},    {".pprof", "pprof"}, {".pb.gz", "pprof"}};

const Format& find_format(const std::string& name) {
  std::string known;
  for (const Format& format : kFormats) {
    if (name == format.name) return format;
    known.append(known.empty() ? "" : ", ").append(format.name);
  }
  throw Error(fmt::format("unknown format \"{}\". The formats are {}.", printable(name), known));
}

/// Runs before anything is written, so that a refused request leaves no file behind.
void check_destinations(const ReportRequest& request) {
  if (request.plan) require_writable(*request.plan, FileKind::kPlan);
  if (request.output) require_writable(*request.output);
  if (request.plan && request.output && same_file(*request.plan, *request.output)) {
    throw Error(
        fmt::format("writing the report to {} would overwrite the plan. Choose another name.",
                    request.output->string()));
  }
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
  const std::optional<Machine> chosen = chosen_machine(request.machine);
  check_destinations(request);

  prepare_memory_for(request.profile);
  Profile profile = load_profile(request.profile);
  give_known_names(profile);
  const Machine machine = chosen ? *chosen : profiled_machine(profile);
  Analysis analysis = analyse(profile, machine, request.threads);
  if (!request.machine && machine.calibration && !machine.calibration->host.empty() &&
      machine.calibration->host != profile.host) {
    analysis.warnings.push_back(fmt::format(
        "The thresholds were calibrated on {}, but the profile was taken on {}. Run `rclprof "
        "calibrate` where the program will run.",
        machine.calibration->host, printable(profile.host)));
  }
  const View view{analysis, request,
                  request.lock ? &select_lock(analysis, *request.lock) : nullptr};

  if (request.plan) write_keeping_earlier(*request.plan, rcl::format_plan(build_plan(analysis)));
  const bool text = format.write == write_text;
  const PageScope report_page(text ? page_of(request.output, request.color) : TextPage());
  stream_to_file_or_stdout(request.output, [&](std::ostream& out) { format.write(view, out); });
  if (!text) say_what_is_left_out(view);
  if (format.write == write_trace && !profile.traced) {
    say("the trace has only the few longest waits of each thread. For more, profile with: rclprof "
        "run --trace");
  }
}

std::string format_named_by(const fs::path& output) {
  const std::string name = lower_case(output.string());
  for (const auto& [ending, format] : kFormatEndings) {
    if (name.ends_with(ending)) return format;
  }
  return "text";
}

std::vector<std::string> report_formats() {
  std::vector<std::string> names;
  names.reserve(kFormats.size());
  for (const Format& format : kFormats) names.emplace_back(format.name);
  return names;
}

}  // namespace rclprof
