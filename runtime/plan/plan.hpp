#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/glibc_locks.hpp"
#include "runtime/plan/choice.hpp"

namespace rcl {

inline constexpr int kPlanVersion = 1;
inline constexpr std::size_t kMaxPlanCallers = 16;
inline constexpr std::size_t kMaxPlanModules = 64;

/// Which locks get which algorithm, and which servers run their sections.
struct Plan {
  struct Server {
    int id = 0;
    std::optional<int> cpu;  // absent for "auto"
    std::string comment;     // written above the entry, never read back
    bool realtime = false;   // asks for real-time scheduling
  };
  /// Offsets in a module: where an array of globals starts and ends, and one lock in it.
  struct Span {
    std::uint32_t start = 0;
    std::uint32_t lock = 0;
    std::uint32_t end = 0;
  };
  struct Lock {
    std::uint64_t id = 0;
    Algorithm algorithm = Algorithm::kPosix;
    int server = 0;    // the id of one of `servers`, if the algorithm uses one
    std::string name;  // an entry that has one may have no id, which is then 0
    std::string comment;
    /// If not empty, the instances take these servers in turn, in the order of their first use.
    /// `server` is then the first of them.
    std::vector<int> servers;
    /// Where the source makes the lock, which unlike `id` outlasts a rebuild. Empty or 0 if
    /// unknown.
    std::string function;
    std::string file;
    int line = 0;
    Parameters parameters = {};
    /// Where `function` began, so that `line` can follow it when the text above it changes.
    int function_line = 0;
    /// These tell apart locks that one line makes. Innermost first, each caller is a short name
    /// and, if known, its call's distance in lines from where it begins: "main+7". One with no name
    /// is "libplugin.so+0x77a0".
    std::vector<std::string> callers = {};
    int block_offset = 0;            // of the lock in its heap block,
    int block_size = 0;              // which is 0 if they do not matter
    bool by_source = true;           // false if nothing but the id tells the lock from others
    std::optional<bool> guard = {};  // if it differs from the plan's
    /// If it is given, the entry also stands for the locks around the one with its id.
    std::optional<Span> span = {};
  };
  /// An entry for locks inside glibc.
  struct Glibc {
    std::optional<GlibcLock> lock;  // absent for all that have no entry of their own
    Algorithm algorithm = Algorithm::kRestrict;
    Parameters parameters = {};
    std::optional<bool> guard = {};
    std::string comment = {};
  };
  /// A build that the ids come from.
  struct Module {
    std::string path;
    std::string
        build_id;  // in lower-case hexadecimal; if empty, the path is only a place to search
  };
  std::string comment;
  bool rebalance = true;  // a lock may move to another server when false serialization is high
  std::vector<Server> servers;
  std::vector<Lock> locks;
  WakeOrder semaphore_order = WakeOrder::kFifo;
  std::vector<Module> modules = {};
  bool guard = false;  // its locks go back to glibc while that is faster
  std::vector<Glibc> glibc = {};

  bool is_empty() const { return locks.empty() && glibc.empty(); }

  /// For a Lock or a Glibc. `auto` makes its own comparisons.
  template <class Entry>
  bool guards(const Entry& lock) const {
    return lock.guard.value_or(guard) && lock.algorithm != Algorithm::kPosix &&
           lock.algorithm != Algorithm::kAuto;
  }
};

/// An entry with an id is for one lock, so it lists all of that lock's callers that it has room
/// for.
inline bool allows_more_callers(const Plan::Lock& lock) {
  return lock.id == 0 || lock.callers.size() == kMaxPlanCallers;
}

/// Throws rclprof::Error, whose message starts with `source` and the line.
Plan parse_plan(std::string_view text, const std::string& source);
Plan read_plan(const std::filesystem::path& path);
std::string format_plan(const Plan& plan);

}  // namespace rcl
