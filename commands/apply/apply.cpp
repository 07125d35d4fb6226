#include "commands/apply/apply.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bitset>
#include <memory>

#include "commands/apply/backing_out.hpp"
#include "commands/apply/placing.hpp"
#include "commands/apply/report_names.hpp"
#include "commands/apply/stats.hpp"
#include "launcher/arena_file.hpp"
#include "launcher/child.hpp"
#include "launcher/hardware.hpp"
#include "launcher/program.hpp"
#include "launcher/reach.hpp"
#include "runtime/plan/flatten.hpp"
#include "runtime/server/cpus.hpp"
#include "support/cpu_quota.hpp"
#include "support/files/files.hpp"
#include "support/terminal/say.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

namespace session = rcl::session;
using namespace std::chrono_literals;
using session::Notice;

constexpr const char* kSessionSuffix = ".session";

rcl::Plan plan_of(const ApplyRequest& request) {
  if (request.plan) return read_plan_with_report_names(*request.plan);
  rcl::Plan plan;
  plan.servers.emplace_back();
  const rcl::AlgorithmChoice choice =
      rcl::parse_choice(request.algorithm_for_all.value_or(""), rcl::LockKind::kMutex);
  plan.locks.push_back({.algorithm = choice.algorithm, .parameters = choice.parameters});
  plan.semaphore_order = choice.parameters.wake_order();
  return plan;
}

/// Passes on what the runtime has to tell, each thing once.
class Notices {
 public:
  explicit Notices(const session::Header& header) : header_(header) {}

  /// The runtime fits the plan for itself. This says so beforehand, with the details.
  void announce_fitting(const session::FlatPlan& plan) {
    const cpu_set_t cpus = rcl::own_cpus();
    const rcl::Fitting fitting =
        rcl::fit_servers({plan.server_cpus, plan.server_count}, cpus, plan.layout, plan.quota);
    if (!fitting.changed) return;
    if (fitting.servers == 0)
      return tell(CPU_COUNT(&cpus) > 1 ? Notice::kSmallQuota : Notice::kOneCpu);
    std::vector<std::string> places;
    for (std::uint32_t server = 0; server < plan.server_count; ++server) {
      places.push_back(fmt::format("server {} on CPU {}", plan.server_ids[server],
                                   fitting.cpu[fitting.fitted[server]]));
    }
    told_[static_cast<unsigned>(Notice::kFitted)] = true;
    say(
        fmt::format("the plan was fitted to the {} CPUs available, one of which stays with the "
                    "program's threads: {}.",
                    rcl::usable_cpus(CPU_COUNT(&cpus), plan.quota), fmt::join(places, ", ")));
  }

  void pass_on() {
    for (unsigned notice = 0; notice < told_.size(); ++notice) {
      if (header_.notices[notice]) tell(Notice{notice});
    }
  }

  void pass_on(const Reach& reach) {
    while (unreached_told_ < reach.sentences().size()) say(reach.sentences()[unreached_told_++]);
  }

 private:
  void tell(Notice notice) {
    const auto index = static_cast<unsigned>(notice);
    if (!told_[index]) say(session::kNoticeTexts[index]);
    told_[index] = true;
  }

  const session::Header& header_;
  std::bitset<static_cast<unsigned>(Notice::kCount)> told_;
  std::size_t unreached_told_ = 0;
};

/// A killed rclprof leaves its file behind. It is of no use to anyone after a day.
void remove_old_sessions() {
  namespace fs = std::filesystem;
  std::error_code ignored;
  for (const fs::path& orphan : ArenaFile::orphans(kSessionSuffix)) {
    if (fs::last_write_time(orphan, ignored) < fs::file_time_type::clock::now() - 24h) {
      fs::remove(orphan, ignored);
    }
  }
}

}  // namespace

int apply(const ApplyRequest& request) {
  const rcl::Plan plan = plan_of(request);
  const std::filesystem::path program = find_program(request.command.front());
  if (request.stats) require_writable(*request.stats);
  const auto flat = std::make_unique<session::FlatPlan>();  // the program can change the shared one
  rcl::flatten(plan, *flat);
  flat->for_all = !request.plan;
  flat->quota = own_cpu_quota();
  if (flat->server_count != 0) flat->layout = own_cpu_layout();

  remove_old_sessions();
  const ArenaFile file(kSessionSuffix, session::kMagic, sizeof(session::Header));
  auto& header = file.header<session::Header>();
  const Placing placing(plan, program, request.command, *flat, header.places);
  header.plan = *flat;
  header.wants_stats = request.stats.has_value();
  Notices notices(header);
  notices.announce_fitting(*flat);
  const std::optional<std::string> obstacle = obstacle_in(program);
  if (obstacle) say(*obstacle);

  const Preload preload{"librcl-preload.so", session::kPathVariable, file.path()};
  Reach reach(preload, "keeps its own locks");
  Child child(program, request.command, preload);
  // The statistics of a daemon are complete only when it ends.
  for (bool interrupted = false;
       !child.status() || (request.stats && child.has_survivors() && !interrupted);) {
    const bool was_running = !child.status();
    interrupted = child.wait(std::min<std::chrono::nanoseconds>(reach.poll(), 500ms)).interrupted ||
                  (interrupted && was_running);
    notices.pass_on();
    if (child.status()) reach.note_command(request.command, *child.status());
    if (!obstacle) notices.pass_on(reach);  // the obstacle explains as much already
  }
  if (!header.loaded && !obstacle) {
    say("the program never loaded the runtime. Try: rclprof doctor " +
        shell_quote(request.command.front()));
  } else if (request.plan && !child.has_survivors()) {
    placing.report(header, !obstacle && reach.sentences().empty());
  }
  for (const std::string& sentences : describe_backing_out(plan, header.guards)) say(sentences);
  if (request.stats) {
    write_file(*request.stats,
               format_stats({file.fd(), file.path(), session::kMagic, sizeof(header)}, *flat));
  }
  return *child.status();
}

}  // namespace rclprof
