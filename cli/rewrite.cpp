#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "cli/verb.hpp"
#include "support/files/files.hpp"

namespace rclprof::cli {
namespace {

/// The rewriter is a program of its own, so that only it loads libclang.
int start_rewriter(const Arguments& arguments) {
  if (!arguments.has("--plan") && !arguments.has("--all")) {
    throw UsageError("choose the locks with --plan PLAN.toml or --all.");
  }
  std::vector<std::string> words = {
      install_prefix() / "libexec/rclprof/rclprof-rewrite", arguments.get("--plan").value_or(""),
      arguments.get("--build").value_or(""), arguments.has("--all") ? "all" : "planned",
      arguments.has("--in-place") ? "in-place" : "diff"};
  words.insert(words.end(), arguments.many.begin(), arguments.many.end());
  std::vector<char*> argv(words.size() + 1);
  for (std::size_t index = 0; index < words.size(); ++index) argv[index] = words[index].data();
  execv(argv[0], argv.data());
  if (errno != ENOENT) throw Error("cannot start " + words[0] + ": " + std::strerror(errno) + ".");
  throw Error(
      "this build has no rewriter, which needs libclang. Install the package rclprof-rewrite, or "
      "install libclang-dev (clang-devel on Fedora), then run cmake and build again.");
}

}  // namespace

Verb rewrite_verb() {
  return {"rewrite",
          "Turn the critical sections of C and C++ sources into functions for librcl",
          "rclprof rewrite --plan plan.toml -p build/ | patch -p1",
          false,
          {{"files", "FILE...", "Convert only the locks that these files use (default: all files)"},
           {"--plan", "PLAN.toml", "Convert the locks of this plan"},
           {"--all", "", "Convert every lock that can be"},
           {"-p,--build", "DIR", "Where compile_commands.json is (default: . or build)"},
           {"--in-place", "", "Change the files instead of printing a diff"}},
          start_rewriter};
}

}  // namespace rclprof::cli
