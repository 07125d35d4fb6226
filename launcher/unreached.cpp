#include "launcher/unreached.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <iterator>
#include <map>
#include <sstream>

#include "launcher/program.hpp"
#include "support/files/files.hpp"
#include "support/text/names.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

using Environment = std::map<std::string, std::string>;

std::optional<std::string> read_process_file(pid_t pid, const char* name) {
  constexpr std::size_t kMaxProcessFileBytes = 64 << 20;
  try {
    return read_file(fmt::format("/proc/{}/{}", pid, name), kMaxProcessFileBytes);
  } catch (const Error&) {
    return std::nullopt;
  }
}

void assign(Environment& environment, const std::string& entry) {
  const std::size_t equals = entry.find('=');
  if (equals != std::string::npos) environment[entry.substr(0, equals)] = entry.substr(equals + 1);
}

Environment parse_environment(const std::string& block) {
  Environment environment;
  std::istringstream entries(block);
  for (std::string entry; std::getline(entries, entry, '\0');) assign(environment, entry);
  return environment;
}

/// Absent if the environment has what the library needs.
std::optional<std::string> fault_in(Environment environment, const Preload& preload) {
  const std::string& libraries = environment["LD_PRELOAD"];
  const bool listed = libraries.find(preload.library) != std::string::npos;
  if (!listed && !libraries.empty()) {
    return "It was started with an LD_PRELOAD of its own. Add to that variable instead of "
           "replacing it, or set it before rclprof starts.";
  }
  if (listed && environment.contains(preload.variable)) return std::nullopt;
  return fmt::format(
      "It was started without {} in its environment, as by `env -i`. Pass on LD_PRELOAD and {}, or "
      "put rclprof directly before that program.",
      listed ? preload.variable : "LD_PRELOAD", preload.variable);
}

/// The maps of another user's process may be hidden. Its size is not, and can rule the file out.
bool may_map(pid_t pid, const std::filesystem::path& file) {
  if (const std::optional<std::string> maps = read_process_file(pid, "maps")) {
    return maps->find(file.filename().string()) != std::string::npos;
  }
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(file, error);
  const std::optional<ProcessImage> image = ProcessImage::of(pid);
  return error || !image || image->mapped_bytes >= bytes;
}

}  // namespace

std::optional<ProcessImage> ProcessImage::of(pid_t pid) {
  // The fields of /proc/PID/stat, as proc(5) numbers them, and one of the kernel's flags.
  enum Field : std::uint8_t {
    kState = 3,
    kFlags = 9,
    kStarted = 22,
    kSize,
    kCode = 26,
    kStack = 28
  };
  constexpr std::uint64_t kForkedWithoutExec = 0x40;
  const std::string text = read_process_file(pid, "stat").value_or("");
  const std::size_t open = text.find('(');
  const std::size_t close = text.rfind(')');
  if (open == std::string::npos || close == std::string::npos) return std::nullopt;
  std::istringstream rest(text.substr(close + 1));
  const std::vector<std::string> fields(std::istream_iterator<std::string>(rest), {});
  if (fields.size() <= kStack - kState) return std::nullopt;
  const auto number = [&](Field field) {
    return std::strtoull(fields[field - kState].c_str(), nullptr, 10);
  };
  // exec sets the code's address last, so the environment is in place by then.
  if (number(kCode) == 0 || (number(kFlags) & kForkedWithoutExec) != 0) return std::nullopt;
  return ProcessImage{text.substr(open + 1, close - open - 1), number(kStarted), number(kSize),
                      number(kCode), number(kStack)};
}

Examination examine(pid_t pid, const ProcessImage& image, const Preload& preload) {
  // A program may change its user or overwrite its environment once it has the library. So the
  // maps are read after those, and all of it counts only if the image is still the same.
  const std::string directory = fmt::format("/proc/{}", pid);
  struct stat owner {};
  if (stat(directory.c_str(), &owner) != 0) return {};
  const std::optional<std::string> environment = read_process_file(pid, "environ");
  std::error_code ignored;
  const std::filesystem::path file = std::filesystem::read_symlink(directory + "/exe", ignored);
  const bool mapped = may_map(pid, preload.value);
  const std::optional<ProcessImage> now = ProcessImage::of(pid);
  if (!now || !now->is_same(image)) return {};
  if (mapped) return {true};

  std::optional<std::string> cause;
  if (owner.st_uid != geteuid()) {
    cause = fmt::format(
        "It was started as another user (uid {}), and rclprof reaches only its own. Run rclprof as "
        "that user.",
        owner.st_uid);
  } else if (environment) {
    cause = obstacle_in(file);
    if (!cause) cause = fault_in(parse_environment(*environment), preload);
  }
  if (!cause) return {};
  // The kernel cuts a name short, but gives a script its own rather than its interpreter's.
  const std::string whole = file.filename();
  return {true, Unreached{whole.starts_with(image.name) ? whole : image.name, *cause}};
}

std::optional<Unreached> lost_through_env(const std::vector<std::string>& command,
                                          const Preload& preload) {
  if (command.empty() || file_name(command.front()) != "env") return std::nullopt;
  Environment environment = {{"LD_PRELOAD", preload.library}, {preload.variable, preload.value}};
  for (std::size_t at = 1; at < command.size(); ++at) {
    const std::string& word = command[at];
    if (word == "-i" || word == "-" || word == "--ignore-environment") {
      environment.clear();
    } else if ((word == "-u" || word == "--unset") && at + 1 < command.size()) {
      environment.erase(command[++at]);
    } else if (word.starts_with("--unset=") || word.starts_with("-u")) {
      environment.erase(word.substr(word.starts_with("-u") ? 2 : word.find('=') + 1));
    } else if (word.starts_with('-')) {
      if (word != "--") break;  // an option whose values we could take for the program
    } else if (word.find('=') != std::string::npos) {
      assign(environment, word);
    } else {
      const std::optional<std::string> cause = fault_in(environment, preload);
      if (!cause) break;
      return Unreached{std::string(file_name(word)), *cause};
    }
  }
  return std::nullopt;
}

std::optional<Unreached> lost_through_wrapper(const std::vector<std::string>& command,
                                              const Preload& preload) {
  // Any other command may just have been killed, or have called _exit.
  constexpr std::array kWrappers = {"env", "setpriv", "chroot", "setuidgid", "su-exec", "chpst"};
  if (std::optional<Unreached> lost = lost_through_env(command, preload)) return lost;
  if (command.empty() || std::ranges::count(kWrappers, file_name(command.front())) == 0) {
    return std::nullopt;
  }
  return Unreached{"The program of `" + shell_join(command) + "`",
                   "It did not load rclprof's library, as happens under another user or root "
                   "directory, or with static linking. Put rclprof directly before that program."};
}

}  // namespace rclprof
