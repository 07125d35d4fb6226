// glibc changes the credentials of the threads it knows, and servers are not among them. So they
// are stopped around such a call, and the next request starts one with the new credentials.
// The same lets a program enter namespaces that only a single-threaded process may.

#include <grp.h>
#include <sched.h>
#include <unistd.h>

#include "in_target/glibc/real.hpp"
#include "runtime/shim/delegation.hpp"

namespace {

template <class Real, class... Arguments>
int without_servers(Real& real, Arguments... arguments) {
  rcl::shim::come_home(rcl::session::Homecoming::kSystemCall);
  rcl::shim::stop_servers();
  const int result = real(arguments...);
  rcl::shim::stop_servers();  // another thread may have started one in between
  return result;
}

}  // namespace

namespace real = rcl::real;

RCL_HOOK int setuid(uid_t user) noexcept { return without_servers(real::setuid, user); }
RCL_HOOK int setgid(gid_t group) noexcept { return without_servers(real::setgid, group); }
RCL_HOOK int seteuid(uid_t user) noexcept { return without_servers(real::seteuid, user); }
RCL_HOOK int setegid(gid_t group) noexcept { return without_servers(real::setegid, group); }

RCL_HOOK int setreuid(uid_t actual, uid_t effective) noexcept {
  return without_servers(real::setreuid, actual, effective);
}

RCL_HOOK int setregid(gid_t actual, gid_t effective) noexcept {
  return without_servers(real::setregid, actual, effective);
}

RCL_HOOK int setresuid(uid_t actual, uid_t effective, uid_t saved) noexcept {
  return without_servers(real::setresuid, actual, effective, saved);
}

RCL_HOOK int setresgid(gid_t actual, gid_t effective, gid_t saved) noexcept {
  return without_servers(real::setresgid, actual, effective, saved);
}

RCL_HOOK int setgroups(std::size_t count, const gid_t* groups) noexcept {
  return without_servers(real::setgroups, count, groups);
}

RCL_HOOK int initgroups(const char* user, gid_t group) {
  return without_servers(real::initgroups, user, group);
}

RCL_HOOK int unshare(int flags) noexcept { return without_servers(real::unshare, flags); }
RCL_HOOK int setns(int fd, int type) noexcept { return without_servers(real::setns, fd, type); }
