# shellcheck shell=bash
# Helpers that the scripts share.

say() { printf '==> %s\n' "$*" >&2; }

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 2
}

install_debian() {
    command -v apt-get >/dev/null || fail "please install the equivalent of Debian's $*"
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    say "Installing $*"
    "${as_root[@]}" apt-get update -qq >&2
    # A machine that has just booted is often busy with its own upgrades.
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y -o DPkg::Lock::Timeout=600 "$@" >&2
}

make_venv() {
    python3 -c 'import ensurepip' 2>/dev/null || install_debian python3-venv
    python3 -m venv --clear "$1"
}

# once FOLDER PINS COMMAND...: runs the command unless it has already filled this folder from these pins.
once() {
    local folder=$1 stamp
    # A virtual environment holds absolute paths, so a moved checkout installs again.
    stamp=$(cat "$2" && echo "$folder")
    mkdir -p "$(dirname "$folder")"
    (
        flock 9
        if [ "$(cat "$folder/.installed" 2>/dev/null)" != "$stamp" ]; then
            "${@:3}"
            echo "$stamp" >"$folder/.installed"
        fi
    ) 9>"$folder.lock"
}

# install_pins FOLDER PINS: a virtual environment with these Python packages.
install_pins() {
    say "Installing Python packages into $1 (once)"
    make_venv "$1"
    "$1/bin/pip" install --quiet --no-compile --disable-pip-version-check --timeout 30 -r "$2" >&2
}

# use_tools ROOT: puts the test tools on the paths of the shell and of the Python that has rclpy.
use_tools() {
    local tools=$1/.ros/tools
    once "$tools" "$1/scripts/test-tools.txt" install_pins "$tools" "$1/scripts/test-tools.txt"
    PYTHONPATH=$(echo "$tools"/lib/python3*/site-packages):$1/tests${PYTHONPATH:+:$PYTHONPATH}
    export PYTHONPATH TOOLS=$tools/bin
}

# build_nodes ROOT
build_nodes() {
    command -v cargo >/dev/null || fail "please install Rust: cargo is not on the PATH"
    say "Building (the first time takes a few minutes)"
    "$1/scripts/with-ros" cargo build --release --locked --features ros --manifest-path "$1/Cargo.toml" --target-dir "$1/target"
}
