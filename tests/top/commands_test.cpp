// Help, the man page and completion, against the verbs that they are made from.

#include <sstream>

#include "cli/help.hpp"
#include "support/files/files.hpp"
#include "tests/support/system_test.hpp"
#include "tests/top/tmux.hpp"

namespace rclprof::test {
namespace {

using cli::all_verbs;
using ::testing::Contains;
using ::testing::HasSubstr;

using Commands = SystemTest;

Args option_names(const cli::Verb& verb) {
  Args names;
  for (const cli::Option& option : verb.options) {
    if (!option.is_positional()) names = concat(names, option.spellings());
  }
  return names;
}

/// Each option that follows "rclprof VERB" must be that verb's.
void expect_real_options(const std::string& example) {
  const std::vector<cli::Verb> verbs = all_verbs();
  auto verb = verbs.end();
  std::istringstream words(example);
  for (std::string word; words >> word;) {
    if (word == "rclprof" && words >> word) {
      verb = std::ranges::find(verbs, word, &cli::Verb::name);
      ASSERT_NE(verb, verbs.end()) << example;
    } else if (word == "--" || word == "|" || word.starts_with("./")) {
      verb = verbs.end();
    } else if (verb != verbs.end() && word.starts_with('-')) {
      EXPECT_THAT(option_names(*verb), Contains(word)) << example;
    }
  }
}

TEST_F(Commands, EveryHelpFitsThePageAndHasItsOptionsAndAnExample) {
  const auto help_of = [&](const Args& verb, const std::string& name) {
    const Outcome outcome = rclprof(concat(verb, {"--help"}));
    EXPECT_EQ(outcome.status, 0);
    EXPECT_TRUE(matches(outcome.out, "^Examples?:\n.*rclprof " + name)) << outcome;
    EXPECT_FALSE(matches(outcome.out, "^.{101}")) << outcome;
    expect_real_options(outcome.out.substr(outcome.out.find("\nExample") + 1));
    return outcome.out;
  };
  const std::string overview = help_of({}, "run");
  for (const cli::Verb& verb : all_verbs()) {
    EXPECT_THAT(overview, HasSubstr("\n  " + verb.name + " "));
    const std::string help = help_of({verb.name}, verb.name);
    for (const std::string& name : option_names(verb)) {
      EXPECT_TRUE(matches(help, "^  (-., )?" + name + "[ ,]")) << name << " in " << help;
    }
  }
}

TEST_F(Commands, ManPageRendersCleanlyWithEveryVerbOptionAndChoice) {
  env_.insert({{"MANWIDTH", "80"}, {"LC_ALL", "C.UTF-8"}, {"MANOPT", ""}});
  const Outcome page = bare({"man", "--warnings=w", "-M", built("share/man"), "rclprof"});
  EXPECT_EQ(page.status, 0);
  EXPECT_EQ(page.err, "");
  for (const cli::Verb& verb : all_verbs()) {
    const std::size_t start = page.out.find("\n   " + verb.name + "\n");
    ASSERT_NE(start, std::string::npos) << verb.name << page;
    const std::string section = page.out.substr(start, page.out.find(" $ ", start) - start);
    for (const std::string& name : option_names(verb)) EXPECT_THAT(section, HasSubstr(name));
    for (const cli::Option& option : verb.options) {
      for (const std::string& choice : option.choices) EXPECT_THAT(section, HasSubstr(choice));
    }
  }
  for (const char* heading : {"DESCRIPTION", "EXIT STATUS", "ENVIRONMENT", "FILES"}) {
    EXPECT_TRUE(matches(page.out, std::string("^") + heading + "$")) << heading;
  }
}

TEST_F(Commands, TheManualHasARowForEveryVerb) {
  const std::string page = read_file(RCLPROF_SOURCE_DIR "/docs/commands.md", 1 << 20);
  for (const cli::Verb& verb : all_verbs())
    EXPECT_THAT(page, HasSubstr("\n| [`" + verb.name + "`]"));
}

class Completion : public SystemTest {
 protected:
  Completion() {
    env_.insert({{"HOME", dir_.path()}, {"INPUTRC", "/dev/null"}, {"HISTFILE", ""}});
    for (const char* name : {"app.db", "app.toml", "app.c", "two words.db", "apps/inner.db"}) {
      dir_.write(std::string("files/") + name, "");
    }
    dir_.copy("/bin/true", "bin/uniquely-named");
  }

  void expect_completions(const Args& shell, const std::string& setup) const {
    dir_.write("setup", "PATH=$PWD/bin:$PATH\n" + setup + "\ncd files; PS1='ready> '\n");
    const Tmux terminal(command(shell));
    terminal.press({". ./setup", "Enter"});
    terminal.await("ready> ");
    for (const auto& [typed, completed] : std::vector<std::pair<std::string, std::string>>{
             {"cal", "calibrate"},
             {"--v", "--version"},
             {"run --dur", "run --duration"},
             {"run --exact --misses t", "run --exact --misses timing"},
             {"report --format=j", "report --format=json"},
             {"top --sort w", "top --sort wait"},
             {"report --machine niagara2-", "report --machine niagara2-half"},
             {"report --machine app.", "report --machine app.toml"},
             {"report --threads 4 app.", "report --threads 4 app.db"},
             {"diff app.db tw", "diff app.db two\\\\ words.db"},
             {"merge app.db apps/", "merge app.db apps/inner.db"},
             {"apply app.", "apply app.toml"},
             {"apply --all loi", "apply --all loiter"},
             {"bench --algorithm mcs,fl", "bench --algorithm mcs,flat-combining"},
             {"rewrite -p a", "rewrite -p apps"},
             {"rewrite --all app.", "rewrite --all app.c"},
             {"help rew", "help rewrite"},
             {"run --delay 2 uniquely-", "run --delay 2 uniquely-named"},
             {"apply --all mcs:wait=spin uniquely-", "apply --all mcs:wait=spin uniquely-named"},
             {"apply app.toml uniquely-named app.d", "apply app.toml uniquely-named app.db"},
             {"apply app.toml --st", "apply app.toml --stats"},
             {"run -o x.db -- uniquely-", "run -o x.db -- uniquely-named"},
             {"apply app.toml -- uniquely-named app.d",
              "apply app.toml -- uniquely-named app.db"}}) {
      terminal.press({"C-u", "rclprof " + typed, "Tab"});
      terminal.await("ready> rclprof " + completed);
    }
    terminal.press({"C-u", "rclprof ", "Tab", "Tab"});
    for (const cli::Verb& verb : all_verbs()) terminal.await("(^|  )" + verb.name + "( |$)");
  }

  std::string bash_script_ = ". '" + built("share/bash-completion/completions/rclprof") + "'";
};

TEST_F(Completion, WorksInBash) { expect_completions({"bash", "--norc"}, bash_script_); }

TEST_F(Completion, WorksInZsh) {
  expect_completions({"zsh", "-f"}, "bindkey -e; fpath=('" + built("share/zsh/site-functions") +
                                        "' $fpath); autoload compinit; compinit -u -D");
}

}  // namespace
}  // namespace rclprof::test
