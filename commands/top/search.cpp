#include "commands/top/search.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <chrono>
#include <csignal>
#include <fstream>
#include <thread>

#include "launcher/arena_file.hpp"
#include "profiler/run/run.hpp"
#include "support/error.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/shell.hpp"

namespace rclprof::live {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

/// In `rclprof run ... & rclprof top`, the recording is not there yet.
constexpr auto kPatience = 1s;

using Paths = std::set<fs::path>;

Paths own_recordings() {
  Paths paths;
  for (const fs::path& directory : ArenaFile::directories()) {
    std::error_code ignored;
    for (const auto& entry : fs::directory_iterator(fs::canonical(directory, ignored), ignored)) {
      struct stat status {};
      if (entry.path().extension() == kRecordingSuffix &&
          lstat(entry.path().c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
          status.st_uid == geteuid()) {
        paths.insert(entry.path());
      }
    }
  }
  return paths;
}

/// Both `rclprof run` and the program map the recording, in whatever directory it is.
Paths mapped_recordings(int pid) {
  Paths paths;
  std::ifstream maps(fmt::format("/proc/{}/maps", pid));
  for (std::string line; std::getline(maps, line);) {
    const std::size_t start = line.find('/');
    if (start != std::string::npos && line.ends_with(kRecordingSuffix)) {
      paths.insert(line.substr(start));
    }
  }
  return paths;
}

std::vector<Source> live_among(const Paths& paths) {
  std::vector<Source> sources;
  for (const fs::path& path : paths) {
    try {
      Source source(path);
      if (source.has_begun() && source.state() != RunState::kEnded) {
        sources.push_back(std::move(source));
      }
    } catch (const Error&) {  // it has just gone, is still being made, or is something else
      continue;
    }
  }
  return sources;
}

std::vector<Source> sources_of(int pid) {
  std::vector<Source> sources = live_among(mapped_recordings(pid));
  if (!sources.empty()) return sources;
  // A program that has made itself undumpable hides its maps.
  sources = live_among(own_recordings());
  std::erase_if(sources,
                [&](const Source& source) { return std::ranges::count(source.pids(), pid) == 0; });
  return sources;
}

[[noreturn]] void refuse_to_choose(const std::vector<Source>& sources, bool by_path) {
  TextTable table(
      {{by_path ? "RECORDING" : "PID", TextTable::kWord}, {"COMMAND", TextTable::kText}});
  std::string example;
  for (const Source& source : sources) {
    example = by_path || source.pids().empty() ? shell_quote(source.path().string())
                                               : std::to_string(source.pids().front());
    table.add({example, shell_join(source.command())});
  }
  const PageScope page(page_of(STDERR_FILENO));
  std::fputs(table.format().c_str(), stderr);
  throw Error(fmt::format("{} programs are being profiled. Choose one, as in: rclprof top {}",
                          sources.size(), example));
}

Source open_path(const std::string& path) {
  try {
    return Source(path);
  } catch (const Error& error) {
    throw Error(error.what() +
                std::string(" top takes a process id or a recording; for a profile, use report."));
  }
}

}  // namespace

Source find_source(const std::optional<std::string>& target) {
  int pid = 0;
  if (target) {
    if (target->empty() || target->find_first_not_of("0123456789") != std::string::npos) {
      return open_path(*target);
    }
    std::from_chars(target->data(), target->data() + target->size(), pid);
    if (pid <= 0 || (kill(pid, 0) != 0 && errno == ESRCH)) {
      throw Error("there is no process " + *target +
                  ". Without one, top finds the program itself.");
    }
  }
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  do {
    std::vector<Source> sources = target ? sources_of(pid) : live_among(own_recordings());
    if (sources.size() > 1) refuse_to_choose(sources, target.has_value());
    if (!sources.empty()) return std::move(sources.front());
    std::this_thread::sleep_for(50ms);
  } while (std::chrono::steady_clock::now() < deadline);
  if (target) {
    throw Error(
        "process " + *target +
        " is not being profiled, or is another user's. Start it with: rclprof run -- ./app");
  }
  throw Error(
      fmt::format("none of your programs is being profiled{}. Start one with: rclprof run -- ./app",
                  std::getenv(ArenaFile::kDirectoryVariable) != nullptr
                      ? fmt::format(" in {}", ArenaFile::directories().front().string())
                      : ""));
}

}  // namespace rclprof::live
