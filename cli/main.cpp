#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <cstring>

#include "cli/command_line.hpp"
#include "cli/help.hpp"
#include "cli/verb.hpp"
#include "launcher/program.hpp"
#include "support/terminal/say.hpp"

namespace rclprof::cli {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;
constexpr int kLauncherFailed = 125;

void declare(CLI::App& app, const Verb& verb, Arguments& arguments) {
  CLI::App* sub = app.add_subcommand(verb.name, verb.summary);
  for (const Option& option : verb.options) {
    const std::string key = option.key();
    if (option.value.empty()) {
      sub->add_flag_callback(
          option.names, [&arguments, key] { arguments.given[key]; }, option.help);
      continue;
    }
    if (option.takes_many()) {
      sub->add_option(option.names, arguments.many, option.help);
      continue;
    }
    CLI::Option* added = sub->add_option_function<std::string>(
        option.names, [&arguments, key](const std::string& value) { arguments.given[key] = value; },
        option.help);
    added->type_name(option.value);  // for its error messages
    if (!option.choices.empty()) added->check(CLI::IsMember(option.choices));
  }
}

int dispatch(std::vector<std::string> words) {
  const std::vector<Verb> verbs = all_verbs();
  respell_help(words);
  const auto verb = std::ranges::find(verbs, words.empty() ? "" : words.front(), &Verb::name);
  const bool launches = verb != verbs.end() && verb->launches;
  const bool passes_status = launches && verb->passes_status;
  const std::string help =
      " See: rclprof " + (verb != verbs.end() ? verb->name + " " : "") + "--help";

  Arguments arguments;
  CLI::App app(kPurpose, "rclprof");
  app.set_version_flag("-V,--version", "rclprof " RCLPROF_VERSION);
  app.require_subcommand(0, 1);
  for (const Verb& each : verbs) {  // the others' options would only slow the start
    if (verb == verbs.end() || &each == &*verb) declare(app, each, arguments);
  }
  if (launches) arguments.command = take_command(*verb, words);
  try {
    if (verb == verbs.end() && !words.empty() && !words.front().starts_with('-')) {
      throw UsageError(no_such_verb(words.front(), verbs));
    }
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
    if (verb == verbs.end()) throw UsageError("name a command, such as run, report or apply.");
    if (launches && arguments.command.empty()) {
      throw UsageError("give the command to run, such as ./app.");
    }
    const int status = verb->perform(arguments);
    if (std::fflush(stdout) != 0) {
      throw Error(std::string("cannot write the output: ") + std::strerror(errno) + ".");
    }
    return status;
  } catch (const CLI::CallForHelp&) {
    std::fputs((verb != verbs.end() ? help_text(*verb) : help_text(verbs)).c_str(), stdout);
    return 0;
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    say(error.what() + std::string(".") + help);
    return passes_status ? kLauncherFailed : kBadUsage;
  } catch (const UsageError& error) {
    say(error.what() + help);
    return passes_status ? kLauncherFailed : kBadUsage;
  } catch (const LaunchError& error) {
    say(error.what());
    return passes_status ? error.status() : kFailed;
  } catch (const std::exception& error) {
    say(error.what());
    return passes_status ? kLauncherFailed : kFailed;
  }
}

}  // namespace
}  // namespace rclprof::cli

int main(int argc, char** argv) { return rclprof::cli::dispatch({argv + 1, argv + argc}); }
