# Sourced by the other scripts, from the top of the checkout.

# Configures build/ with the given CMake options, and builds it.
build() {
  # This only matters to a new build directory; an existing one keeps its generator.
  if command -v ninja >/dev/null; then export CMAKE_GENERATOR="${CMAKE_GENERATOR:-Ninja}"; fi
  cmake -B build --log-level=WARNING "$@"
  cmake --build build --parallel "$(nproc)"
}
