#pragma once

// Finding a plan's locks by name and position, and telling the user how that went.

#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "runtime/plan/plan.hpp"
#include "runtime/session.hpp"

namespace rclprof {

struct Stretch;

class Placing {
 public:
  /// Fills `places`, and marks in `flat` the entries that got any. `program` is the command's file.
  Placing(const rcl::Plan& plan, const std::filesystem::path& program,
          const std::vector<std::string>& command, rcl::session::FlatPlan& flat,
          rcl::session::Places& places);

  /// Says which entries matched no lock, were ambiguous, left twins alone, or followed their locks
  /// to other ids. `reached_all` is false if some process is known to have run without the plan.
  void report(const rcl::session::Header& outcome, bool reached_all) const;

 private:
  struct File;
  void search(File& file, bool ids_hold);
  bool add(const File& file, std::uint32_t entry, unsigned role,
           const std::vector<Stretch>& stretches);
  std::string trouble_with(std::uint32_t entry, const rcl::session::Header& outcome,
                           bool reached_all) const;

  const rcl::Plan& plan_;
  rcl::session::FlatPlan& flat_;
  rcl::session::Places& places_;
  std::vector<std::size_t> meanings_;  // by entry: the most that it has in any one module
  /// By entry: the libraries with a variable that only shares its name, and "" for any program.
  std::vector<std::set<std::string>> namesakes_;
  bool seeks_calls_ = false;
  bool full_ = false;
  std::string rebuilt_;  // a module that the plan lists with another build id, if there is one
};

}  // namespace rclprof
