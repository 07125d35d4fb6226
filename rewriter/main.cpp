// The program behind `rclprof rewrite`, which has checked the arguments:
//
//   rclprof-rewrite PLAN DATABASE all|planned in-place|diff FILE...
//
// PLAN and DATABASE may be empty.

#include <algorithm>

#include "rewriter/decide.hpp"
#include "rewriter/project.hpp"
#include "rewriter/render.hpp"
#include "rewriter/scan.hpp"
#include "support/error.hpp"
#include "support/terminal/say.hpp"

namespace rclprof::rewriter {
namespace {

constexpr std::size_t kMaxReasonsShown = 10;

void print_line(const std::string& line) { std::fprintf(stderr, "%s\n", printable(line).c_str()); }

std::string count_of(std::size_t count, const std::string& noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

class Rewriter {
 public:
  Rewriter(const std::string& database, const std::vector<std::string>& files)
      : here_(replace_all(real_path(".") + "/", "//", "/")),
        commands_(load_commands(database, files)) {
    for (const std::string& file : files) files_.insert(real_path(file));
    root_ = here_;
    for (const Command& command : commands_)
      root_ = common_directory(root_, real_path(command.file));
    if (!database.empty()) root_ = common_directory(root_, real_path(database) + "/");
  }

  void read() {
    Expansions expansions;
    scan_all({}, &expansions);
    if (const Overlay expanded = expand_lock_macros(program_, expansions); !expanded.empty()) {
      program_ = Program{.sources = std::move(program_.sources)};
      scan_all(expanded, nullptr);
    }
    for (const std::string& file : files_) {
      if (program_.sources.contains(file)) continue;
      throw Error(file + " is not compiled or included by anything in compile_commands.json.");
    }
  }

  void choose(const rcl::Plan& plan, bool all) {
    for (const std::string& problem : match_plan(program_, plan)) say(problem);
    for (auto& [key, lock] : program_.locks) {
      for (const Place& use : lock.uses) {
        if (!use.source->path.starts_with(root_))
          lock.reasons.emplace(use, "this file is outside the project");
      }
    }
    judge(program_);
    for (const auto& [key, lock] : program_.locks) {
      const bool in_use = !lock.acquisitions.empty() ||
                          (!lock.reasons.empty() && !lock.is_pointer && lock.uses.size() > 1);
      if (is_condition(lock.kind) || (lock.identities.empty() && !(all && in_use))) continue;
      if (std::any_of(lock.uses.begin(), lock.uses.end(),
                      [&](Place use) { return is_named(use); })) {
        for (const Key& member : group_of(program_, key)) program_.locks[member].chosen = true;
      } else if (!lock.identities.empty()) {
        say(lock.name + " is in the plan, but not in the files named.");
      }
    }
    std::erase_if(program_.strays,
                  [&](const auto& stray) { return !all || !is_named(stray.first); });
  }

  /// The compiler has the last word: a lock whose conversion it rejects is left alone.
  Overlay convert() {
    Overlay changed = render_program(program_);
    for (std::size_t unit = 0; unit < commands_.size();) {
      const std::string errors = errors_in(unit, changed);
      if (errors.empty()) {
        ++unit;
        continue;
      }
      if (!blame(unit))
        throw Error("the rewritten code does not compile, so nothing was written: " + errors);
      changed = render_program(program_);
      unit = 0;
    }
    return changed;
  }

  void deliver(const Overlay& changed, bool in_place) const {
    if (in_place) return write_in_place(changed, program_);
    std::string top = here_;
    for (const auto& [path, text] : changed) top = common_directory(top, path);
    print_diff(changed, top);
    if (top != here_) say("the paths in the diff start from " + top);
  }

  void report(const Overlay& changed) const {
    std::multimap<Place, std::string> lines;
    std::size_t sections = program_.strays.size();
    std::size_t converted = 0;
    for (const auto& [place, reason] : program_.strays)
      lines.emplace(place, "a section is left alone: " + reason);
    for (const auto& [key, lock] : program_.locks) {
      if (!lock.chosen || is_condition(lock.kind)) continue;
      sections += lock.acquisitions.size();
      std::size_t shown = 0;
      for (const auto& [place, reason] : lock.reasons) {
        if (++shown <= kMaxReasonsShown)
          lines.emplace(place, lock.name + " is left alone: " + reason);
      }
      if (!lock.converted()) continue;
      converted += lock.acquisitions.size();
      std::string line =
          lock.name + " is converted, with " + count_of(lock.acquisitions.size(), "section");
      if (!lock.is_pointer && !carries_identity(program_, key))
        line += ". No plan can name it until rcl_lock_init() is called on it";
      lines.emplace(lock.place, line);
    }
    for (const auto& [place, line] : lines) {
      const std::string& path = place.source->path;
      print_line(path.substr(path.starts_with(here_) ? here_.size() : 0) + ":" +
                 std::to_string(place.line()) + ": " + line + ".");
    }
    say("converted " + std::to_string(converted) + " of " + count_of(sections, "section") +
        ", in " + count_of(changed.size(), "file") + "." +
        (changed.empty()
             ? ""
             : " Build with `pkg-config --cflags --libs rcl`, and run with RCL_PLAN=PLAN.toml."));
  }

 private:
  bool is_named(Place place) const { return files_.empty() || files_.contains(place.source->path); }

  void scan_all(const Overlay& overlay, Expansions* expansions) {
    sources_of_.clear();
    for (const Command& command : commands_) {
      Unit unit(command, overlay);
      if (const std::string errors = unit.errors(); !errors.empty()) {
        for (std::size_t at = 0; at < errors.size(); at = errors.find('\n', at) + 1) {
          print_line(errors.substr(at, errors.find('\n', at) - at));
        }
        throw Error(command.file + " does not parse" +
                    (overlay.empty() ? "" : " with its lock macros written out") +
                    ", so nothing was written.");
      }
      if (expansions != nullptr) find_lock_macros(unit, program_, *expansions);
      scan_unit(unit, command, program_);
      sources_of_.push_back(unit.sources());
    }
  }

  std::string errors_in(std::size_t unit, const Overlay& changed) const {
    for (const Source* source : sources_of_[unit]) {
      if (changed.contains(source->path)) return Unit(commands_[unit], changed).errors();
    }
    return "";
  }

  /// Tries the locks of a unit one by one. False if none fails alone.
  bool blame(std::size_t unit) {
    std::set<Key> wanted;
    for (auto& [key, lock] : program_.locks) {
      if (lock.converted()) wanted.insert(key);
    }
    const auto choose_only = [&](const std::set<Key>& keys) {
      for (const Key& key : wanted) program_.locks[key].chosen = keys.contains(key);
    };
    bool found = false;
    for (const Key& key : wanted) {
      Lock& lock = program_.locks[key];
      if (is_condition(lock.kind)) continue;
      choose_only(group_of(program_, key));
      std::string error = errors_in(unit, render_program(program_));
      if (error.empty()) continue;
      error.resize(error.find('\n'));
      lock.reasons.emplace(lock.place, "its conversion would not compile (" +
                                           error.substr(error.find(": ") + 2) + ")");
      found = true;
    }
    choose_only(wanted);
    share_reasons(program_);
    return found;
  }

  const std::string here_;
  const std::vector<Command> commands_;
  std::set<std::string> files_;
  std::string root_;  // nothing outside it is changed
  Program program_;
  std::vector<std::vector<const Source*>> sources_of_;  // each command
};

}  // namespace
}  // namespace rclprof::rewriter

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 4) {
    rclprof::say("this is a part of `rclprof rewrite`. See: rclprof rewrite --help");
    return 2;
  }
  try {
    const rcl::Plan plan = words[0].empty() ? rcl::Plan{} : rcl::read_plan(words[0]);
    rclprof::rewriter::Rewriter rewriter(words[1], {words.begin() + 4, words.end()});
    rewriter.read();
    rewriter.choose(plan, words[2] == "all");
    const rclprof::rewriter::Overlay changed = rewriter.convert();
    rewriter.deliver(changed, words[3] == "in-place");
    rewriter.report(changed);
    return 0;
  } catch (const std::exception& error) {
    rclprof::say(error.what());
    return 1;
  }
}
