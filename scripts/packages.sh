# Sourced by the other scripts: the Debian and Ubuntu packages that each job needs, and how to
# get them.

build_packages="g++ make cmake ninja-build pkg-config libcli11-dev libdw-dev libfmt-dev
  libhwloc-dev libpapi-dev libsqlite3-dev libtomlplusplus-dev libunwind-dev libxxhash-dev
  libprotozero-dev zlib1g-dev libiberty-dev"

test_packages="libgtest-dev libgmock-dev binutils util-linux mount time sqlite3 gdb libjemalloc2
  libtcmalloc-minimal4 memcached libmemcached-tools kyotocabinet-utils rocksdb-tools sysbench spin
  gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user nlohmann-json3-dev libssl-dev bsdutils
  libabsl-dev libck-dev libnsync-dev libclang-dev patch chromium tmux zsh man-db
  libdebuginfod1 libtbb-dev libglib2.0-0 python3 procps"

install_packages="clang libclang-dev binutils dpkg-dev file git sqlite3 util-linux"

# clang-tidy does not search the folder that has GCC's omp.h.
check_packages="clang-format clang-tidy clang-tools git libomp-dev"

# Installs those of the named packages that are missing, saying which first.
need_packages() {
  if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu. If the build fails, install the equivalents of:" "$@" >&2
    return 0
  fi
  missing=""
  for package in "$@"; do
    # A package may be installed under a name of its own that provides this one.
    if ! dpkg-query --show --showformat='${db:Status-Status} ,${Package}, ,${Provides},\n' |
      grep -Eq "^installed .*, ?$(echo "$package" | sed 's/[+.]/\\&/g')( \([^)]*\))?,"; then
      missing="$missing $package"
    fi
  done
  [ -n "$missing" ] || return 0
  as_root=""
  if [ "$(id -u)" -ne 0 ]; then
    if ! command -v sudo >/dev/null; then
      echo "Install these packages as root, then run this again:$missing" >&2
      return 1
    fi
    as_root=sudo
  fi
  echo "Installing:$missing" >&2
  $as_root apt-get update -qq >&2
  # shellcheck disable=SC2086
  $as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends $missing >/dev/null
}
