#include "analyzer/findings/known_locks.hpp"

#include <algorithm>
#include <span>

#include "support/files/files.hpp"
#include "support/files/toml_table.hpp"
#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxKnownLocks = 1000;
constexpr std::size_t kMaxKnownWords = 100;  // in one list
constexpr int kMaxKnownDepth = 64;

std::vector<KnownLock> installed_locks() {
  const std::filesystem::path path = install_prefix() / "share/rclprof/known-locks.toml";
  std::error_code ignored;
  if (!exists(path, ignored)) return {};
  return parse_known_locks(read_file(path, kMaxTomlBytes), path.string());
}

}  // namespace

bool KnownLock::fits(const Lock& lock, const Stack& stack, Cause cause,
                     const Profile& profile) const {
  if (kinds.empty() ? is_hidden(lock) && called.empty() : std::ranges::count(kinds, lock.kind) == 0)
    return false;
  const auto starts_name = [&](const std::string& start) { return lock.name.starts_with(start); };
  if (!called.empty() && std::ranges::none_of(called, starts_name)) return false;
  if (!causes.empty() && std::ranges::count(causes, name_of(cause)) == 0) return false;
  const auto innermost = std::span(stack).first(std::min<std::size_t>(stack.size(), depth));
  return functions.empty() || std::ranges::any_of(innermost, [&](std::uint32_t index) {
           const Frame& frame = profile.frames[index];
           const std::string function = frame.function.value_or("");
           return file_name(frame.module).starts_with(module) &&
                  std::ranges::any_of(functions, [&](const std::string& start) {
                    return function.starts_with(start);
                  });
         });
}

std::vector<KnownLock> parse_known_locks(std::string_view bytes, const std::string& source) {
  const TomlTable file = TomlTable::parse(bytes, source);
  file.require_version(1);
  file.allow_only({"version", "lock"});
  std::vector<KnownLock> locks;
  for (const TomlTable& entry : file.tables("lock", kMaxKnownLocks)) {
    entry.allow_only(
        {"name", "functions", "depth", "module", "causes", "kinds", "called", "remedy"});
    KnownLock& lock = locks.emplace_back(
        KnownLock{printable(entry.optional_string("name")), printable(entry.string("remedy")),
                  entry.strings("functions", kMaxKnownWords), entry.optional_string("module"),
                  entry.strings("causes", kMaxKnownWords), entry.strings("kinds", kMaxKnownWords),
                  entry.strings("called", kMaxKnownWords)});
    if (lock.functions.empty() && lock.called.empty())
      entry.fail("functions",
                 "`functions` must name at least one function, unless `called` names a lock.");
    if (entry.has("depth")) lock.depth = entry.integer("depth", 1, kMaxKnownDepth);
  }
  return locks;
}

const KnownLock* recognise_lock(const Lock& lock, const Stack& stack, Cause cause,
                                const Profile& profile) {
  static const std::vector<KnownLock> locks = installed_locks();
  const auto found = std::ranges::find_if(
      locks, [&](const KnownLock& known) { return known.fits(lock, stack, cause, profile); });
  return found != locks.end() ? &*found : nullptr;
}

void give_known_names(Profile& profile) {
  for (Lock& lock : profile.locks) {
    const KnownLock* known = is_hidden(lock)
                                 ? recognise_lock(lock, lock.taken_at, Cause::kHiddenLock, profile)
                                 : nullptr;
    if (known != nullptr && !known->name.empty()) lock.name = known->name;
  }
}

}  // namespace rclprof
