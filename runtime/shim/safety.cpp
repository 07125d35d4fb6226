#include "runtime/shim/safety.hpp"

#include <link.h>
#include <sys/prctl.h>
#include <sys/single_threaded.h>

#include <cstring>

#include "in_target/glibc/thread.hpp"
#include "in_target/unwind/imports.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/signal_hooks.hpp"

namespace rcl::shim {

std::atomic<bool> delegation_allowed;

namespace {

using session::Notice;

constexpr Notice kNone = Notice::kCount;
std::atomic<Notice> refusal{kNone};
std::atomic<bool> explained;
std::atomic<unsigned long long> modules_seen;

/// With glibc's registration switched off, the program is expected to make its own.
bool rseq_is_left_to_program() {
  return !glibc::registers_restartable_sequences() &&
         system_call(SYS_rseq, nullptr, 0, 0, 0) == -EINVAL;
}

void check_import(const Import& import) {
  const bool rseq = std::strcmp(import.name, "__rseq_offset") == 0;
  if (!rseq && std::strcmp(import.name, "pkey_alloc") != 0) return;
  const Location importer = locate(import.address);
  if (importer.module != 0 && !module_at(importer.module).system &&
      !module_at(importer.module).ours) {
    forbid_delegation(rseq ? Notice::kUsesRseq : Notice::kUsesProtectionKeys);
  }
}

}  // namespace

void allow_delegation_if_safe() {
  if (policy.fitting.servers == 0 || refusal != kNone) return;
  delegation_allowed = true;
  if (system_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, 0) != 0) {
    return forbid_delegation(Notice::kNoDispatch);
  }
  if (rseq_is_left_to_program()) return forbid_delegation(Notice::kUsesRseq);
  if (!take_over_signals()) return forbid_delegation(Notice::kOwnsSigsys);
  check_new_modules();
}

bool thread_may_delegate() {
  if (!arch::has_shadow_stack()) return true;
  forbid_delegation(Notice::kShadowStack);
  explain_refusal();
  return false;
}

void check_new_modules() {
  // With other threads about, one of them may hold the loader's lock and want one of the caller's.
  if (!delegation_allowed || (modules_seen != 0 && __libc_single_threaded == 0)) return;
  unsigned long long modules = 0;
  dl_iterate_phdr(
      [](dl_phdr_info* module, std::size_t, void* count) {
        *static_cast<unsigned long long*>(count) = module->dlpi_adds;
        return 1;
      },
      &modules);
  if (modules_seen.exchange(modules) != modules) for_each_import(check_import);
}

void forbid_delegation(Notice reason) {
  refusal = reason;
  delegation_allowed = false;
}

void explain_refusal() {
  if (explained.load(std::memory_order_relaxed) || refusal == kNone) return;
  explained = true;
  give_notice(refusal);
}

}  // namespace rcl::shim
