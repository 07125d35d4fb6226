// Which hidden waits are for a lock. docs/internals/hidden-waits.md has the rules and their
// reasons.

#include "profiler/collector/hidden_names.hpp"
#include "profiler/collector/spin_loops.hpp"

namespace rclprof::collection {
namespace {

using recording::Kind;
using Intent = WaitingCode::Purpose;

constexpr std::uint64_t kLeastPassedTurns = 3;
constexpr double kPassedShareOfWaiting = 0.5;
/// Of the turns, where the word alone does not mark a lock. At a barrier at most half are passed
/// on.
constexpr double kMostTurns = 0.6;
constexpr double kSomeTurns = 0.15;
constexpr std::size_t kMaxPausingFrames = 3;

struct TurnEvidence {
  using Tally = recording::Turns::Tally;

  void add(const recording::Turns& more) {
    for (const auto tally : {&recording::Turns::all, &recording::Turns::passed,
                             &recording::Turns::passed_elsewhere, &recording::Turns::polled}) {
      collection::add((sums.*tally).turns, (more.*tally).turns);
      collection::add((sums.*tally).wait, (more.*tally).wait);
    }
    collection::add(sums.after_peer, more.after_peer);
    collection::add(sums.changed_value, more.changed_value);
  }

  /// Whether those turns are at least that share of all, and have most of the waiting.
  bool shows(const Tally& tally, double share) const {
    return tally.turns >= kLeastPassedTurns && is_share(tally.turns, sums.all.turns, share) &&
           is_share(tally.wait, sums.all.wait, kPassedShareOfWaiting);
  }
  bool hints(const Tally& tally) const {
    return tally.turns >= kLeastPassedTurns && is_share(tally.wait, sums.all.wait, kSomeTurns);
  }
  bool is_counter() const {
    return sums.changed_value != 0 && is_share(sums.changed_value, sums.all.turns, kSomeTurns);
  }

  static bool is_share(std::uint64_t part, std::uint64_t whole, double share) {
    return static_cast<double>(part) >= share * static_cast<double>(whole);
  }

  recording::Turns sums{};
};

class SiteJudge {
 public:
  explicit SiteJudge(Collection& collection) : collection_(collection) {}

  void judge_all() {
    find_sites();
    // Frames may move while stacks are added, and a WaitingCode points to them.
    for (const auto& [reference, site] : sites()) stack_of(site);
    gather_evidence();
    for (auto& [reference, site] : sites()) {
      if (!is_spinning(site)) judge_sleeping(site);
    }
    for (auto& [reference, site] : sites()) {
      if (site.verdict == HiddenSite::kLock || !lock_words_.contains(word_of(site))) continue;
      const WaitingCode code = code_of(site);
      if (code.purpose != Intent::kIdle && !is_housekeeping(code)) make_lock(site, code, true);
    }
    for (auto& [reference, site] : sites()) {
      if (is_spinning(site)) judge_spinning(site);
    }
  }

 private:
  /// A global's module and offset, or a place in a heap block. All zero after the kind if unknown.
  using Word = std::tuple<Kind, const ModuleFile*, std::uint64_t>;
  /// Sites that wait for one word in one function pool their evidence.
  using Group = std::tuple<Word, std::string>;

  std::map<Reference, HiddenSite>& sites() { return collection_.hidden_sites; }
  const Stack& stack_of(const HiddenSite& site) {
    return collection_.frames.stack_of(site.record->made_at);
  }
  static const char* kind_of(const HiddenSite& site) {
    return recording::kKindNames[static_cast<std::size_t>(site.record->kind)];
  }
  WaitingCode code_of(const HiddenSite& site) {
    return {kind_of(site), stack_of(site), collection_.profile};
  }
  Word word_of(const HiddenSite& site) {
    const recording::Site& record = *site.record;
    return {record.kind, collection_.frames.module_at(record.variable.module),
            record.variable.offset | record.home.own};
  }
  Group group_of(const HiddenSite& site) { return {word_of(site), code_of(site).caller_name()}; }
  static bool is_spinning(const HiddenSite& site) {
    return site.record->kind >= Kind::kYield && site.record->kind <= Kind::kBusyWait;
  }

  /// A runtime's worker that has none of the program's work in hand may wait at the runtime's own
  /// locks, but that keeps nothing back.
  static bool is_housekeeping(const WaitingCode& code) {
    return code.is_in_scheduler && !code.has_own_caller;
  }

  void find_sites() {
    collection_.recording.for_each<recording::Usage>([&](Reference, const recording::Usage& usage) {
      const auto* site = collection_.recording.find<recording::Site>(usage.site);
      const auto thread = collection_.threads.find(usage.thread);
      if (site == nullptr || thread == collection_.threads.end() || site->kind > Kind::kUnexplained)
        return;
      if (site->kind == Kind::kCustom)
        annotated_.push_back(&collection_.frames.stack_of(site->taken_at));
      if (!is_hidden(site->kind) || (usage.wait | usage.waiting_since) == 0) return;
      add(sites().try_emplace(usage.site, HiddenSite{site}).first->second.wait,
          bounded(usage.wait) + Collection::unfinished_wait(usage, thread->second));
    });
  }

  void gather_evidence() {
    std::map<Reference, TurnEvidence> by_site;
    collection_.recording.for_each<recording::Turns>([&](Reference, const recording::Turns& turns) {
      const auto* usage = collection_.recording.find<recording::Usage>(turns.usage);
      if (usage != nullptr && sites().contains(usage->site)) by_site[usage->site].add(turns);
    });
    for (const auto& [site, own] : by_site) evidence_[group_of(sites().at(site))].add(own.sums);
  }

  void make_lock(HiddenSite& site, const WaitingCode& code, bool word_is_lock,
                 const char* kind = nullptr) {
    site.verdict = HiddenSite::kLock;
    site.kind = kind != nullptr ? kind
                : code.purpose == Intent::kOnce && site.record->kind != Kind::kGlibc
                    ? "once"
                    : kind_of(site);
    name_hidden_site(collection_, site, code, word_is_lock);
    if (site.kind == "futex" || site.kind == "semaphore" || site.kind == "condition")
      sleepers_[code.caller_name()] = &site;
  }

  void make_other(HiddenSite& site, HiddenSite::Verdict verdict, std::string kind) {
    site.verdict = verdict;
    site.kind = std::move(kind);
  }

  void judge_sleeping(HiddenSite& site) {
    const WaitingCode code = code_of(site);
    const Kind kind = site.record->kind;
    if (kind <= Kind::kOpenMp) return make_lock(site, code, true);
    if (is_observed(kind)) return judge_observed(site, code);
    if (is_housekeeping(code)) return make_other(site, HiddenSite::kIdle, "runtime");
    if (kind > Kind::kCondition) return make_other(site, HiddenSite::kIdle, kind_of(site));

    const TurnEvidence& seen = evidence_[group_of(site)];
    if (kind == Kind::kFile) {
      return seen.shows(seen.sums.polled, 0) ? make_other(site, HiddenSite::kIdle, "file")
                                             : make_lock(site, code, false);
    }
    const bool needs_most = kind == Kind::kCondition || seen.is_counter();
    // Behind a wrapper all signals come from one place, so more is asked for.
    const bool alike =
        kind != Kind::kCondition || !code.is_wrapped ||
        TurnEvidence::is_share(seen.sums.after_peer, seen.sums.all.turns, kMostTurns);
    const bool on_one_word = alike && seen.shows(seen.sums.passed, needs_most ? kMostTurns : 0);
    // The threads of a library's own pool wake each other too.
    const bool may_queue = kind == Kind::kFutex && code.has_own_caller;
    const bool behaves =
        on_one_word || (may_queue && seen.shows(seen.sums.passed_elsewhere, kMostTurns));
    const bool named_idle = code.purpose == Intent::kIdle && kind == Kind::kFutex;
    if (code.purpose == Intent::kLock || code.purpose == Intent::kOnce ||
        (behaves && !named_idle)) {
      const bool own_word =
          seen.sums.passed.turns > seen.sums.passed_elsewhere.turns && !seen.is_counter();
      make_lock(site, code,
                own_word || (code.purpose == Intent::kOnce ? kind == Kind::kFutex
                                                           : kind == Kind::kCondition));
      if (site.origin != "call") lock_words_.insert(word_of(site));
    } else if (kind == Kind::kFutex && !named_idle && code.has_own_caller &&
               (seen.hints(seen.sums.passed) || seen.hints(seen.sums.passed_elsewhere))) {
      make_other(site, HiddenSite::kUnexplained, "turns");
    } else {
      make_other(site, HiddenSite::kIdle, kind_of(site));
    }
    sleepers_.try_emplace(code.caller_name(), &site);
  }

  void judge_observed(HiddenSite& site, const WaitingCode& code) {
    const std::string label = text_in(site.record->label);
    const Stack& stack = stack_of(site);
    if (label == "futex" && (code.purpose == Intent::kLock || code.purpose == Intent::kOnce)) {
      const bool in_glibc =
          collection_.profile.frames[stack.front()].function.value_or("").starts_with("__lll_");
      return make_lock(site, code, false, in_glibc ? "glibc" : "futex");
    }
    if (label == "futex" && (code.purpose == Intent::kIdle || code.is_in_scheduler)) {
      make_other(site, HiddenSite::kIdle, "runtime");
    } else if (site.record->kind == Kind::kParked) {
      make_other(site, HiddenSite::kIdle, "futex");
    } else {
      make_other(site, HiddenSite::kUnexplained, label);
    }
  }

  /// Whether the yield or sleep is in a loop that tries for a lock.
  bool retries_lock(const HiddenSite& site) {
    std::set<std::pair<std::string_view, std::uint64_t>>
        calls;  // an inlined one has several frames
    for (const std::uint32_t index : stack_of(site)) {
      const Frame& frame = collection_.profile.frames[index];
      if (!calls.emplace(frame.module, frame.offset).second) continue;
      ModuleFile* module = collection_.frames.modules().find(frame.module);
      if (module == nullptr || calls.size() > kMaxPausingFrames) break;
      const QuietLoop loop(CodeSegment(module->info.file(), frame.offset), frame.offset + 1, true);
      if (loop.spin() == Spin::kForLock &&
          (loop.has_attempt() || site.record->kind == Kind::kYield))
        return true;
    }
    return false;
  }

  void judge_spinning(HiddenSite& site) {
    const WaitingCode code = code_of(site);
    const Kind kind = site.record->kind;
    const bool named_lock =
        code.purpose == Intent::kLock && kind != Kind::kSleep && !is_housekeeping(code);
    const bool named_idle = code.purpose == Intent::kIdle || (code.is_in_scheduler && !named_lock);
    const bool tries = !named_idle && (named_lock || kind == Kind::kSpinning ||
                                       (!is_observed(kind) && retries_lock(site)));
    const auto sleeper = sleepers_.find(code.caller_name());
    const HiddenSite* then = sleeper != sleepers_.end() ? sleeper->second : nullptr;
    const auto is_annotated = [&](const Stack* stack) {
      return WaitingCode("futex", *stack, collection_.profile).caller_name() == code.caller_name();
    };
    if (std::ranges::any_of(annotated_, is_annotated) && kind != Kind::kSleep)
      return;  // it is timed already

    // Most locks that sleep spin first, and so do pools.
    if (then != nullptr && then->verdict == HiddenSite::kLock &&
        (tries || (code.is_in_library && kind != Kind::kSleep))) {
      site = {site.record, then->verdict, then->kind, then->id, then->origin, then->name, 0};
    } else if (tries && (then == nullptr || !code.is_in_library || named_lock)) {
      make_lock(site, code, false, "spinning");
    } else if (!is_observed(kind)) {
      site.verdict = HiddenSite::kAsleep;
    } else {
      make_other(site, HiddenSite::kIdle,
                 named_idle || code.is_in_library ? "runtime" : "spinning");
    }
  }

  Collection& collection_;
  std::map<Group, TurnEvidence> evidence_;
  std::set<Word> lock_words_;
  std::map<std::string, const HiddenSite*> sleepers_;  // by calling function; a lock if any is
  std::vector<const Stack*> annotated_;                // where such locks were first taken
};

}  // namespace

void judge_hidden_sites(Collection& collection) { SiteJudge(collection).judge_all(); }

}  // namespace rclprof::collection
