# Sourced by the other scripts: installs what is missing on Debian 12 or 13.
# Python tools go in a virtual environment outside the checkout, which is also the plugin folder.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TOOLS=${TERRAINFIT_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/terrainfit}
PYTHON=$TOOLS/venv/bin/python
export QT_QPA_PLATFORM=offscreen PYTHONPYCACHEPREFIX=$TOOLS/pycache
unset PYTHONDONTWRITEBYTECODE # or every run would compile SciPy again, which no user's does
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$TOOLS/runtime}
mkdir -p "$TOOLS/plugins" && mkdir -p -m 700 "$XDG_RUNTIME_DIR"
ln -sfn "$ROOT" "$TOOLS/plugins/terrainfit"

need_packages() {
    local missing=() package sudo=
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || sudo=sudo
    echo "Installing ${missing[*]}"
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

need_qgis() {
    need_packages qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-scipy \
        python3-shapely python3-charset-normalizer python3-matplotlib libopenblas0-pthread \
        fonts-dejavu-core
}

# The tests start a server of their own, on loopback.
need_postgis() {
    need_packages postgresql
    local newest
    newest=$(find /usr/lib/postgresql -mindepth 1 -maxdepth 1 -printf '%f\n' | sort -n | tail -1)
    need_packages "postgresql-$newest-postgis-3" "postgresql-$newest-postgis-3-scripts"
}

# Installs QGIS 3.44, and puts it and its Python first on the path.
use_qgis344() {
    local folder=$TOOLS/qgis344 script
    local packages=(qgis=3.44 scipy shapely matplotlib-base pytest pytest-xdist pip rich ezdxf lxml)
    local from_pypi=(pytest-qgis meshio)
    if [ "$(cat "$folder/requirements" 2>/dev/null)" != "${packages[*]} ${from_pypi[*]}" ]; then
        if ! command -v micromamba >/dev/null; then
            echo "QGIS 3.44 comes from conda-forge; install micromamba, and run this again." >&2
            exit 1
        fi
        echo "Installing QGIS 3.44 in $folder"
        rm -rf "$folder"
        micromamba create --quiet -y -p "$folder" -c conda-forge "${packages[@]}"
        "$folder/bin/python" -m pip install --quiet --no-deps "${from_pypi[@]}"
        echo "${packages[*]} ${from_pypi[*]}" >"$folder/requirements"
    fi
    export CONDA_PREFIX=$folder PATH=$folder/bin:$PATH
    set +u # which conda's own scripts do not keep to
    for script in "$folder"/etc/conda/activate.d/*.sh; do source "$script"; done
    set -u
    export PROJ_NETWORK=OFF # those scripts switch it on
}

# need_venv FOLDER [venv option] -- REQUIREMENT...
need_venv() {
    local folder=$1 options=()
    shift
    while [ "$1" != -- ]; do options+=("$1"); shift; done
    shift
    need_packages python3-venv
    [ "$(cat "$folder/requirements" 2>/dev/null)" != "$*" ] || return 0
    /usr/bin/python3 -m venv --clear "${options[@]}" "$folder"
    "$folder/bin/pip" install --quiet "$@"
    echo "$*" >"$folder/requirements"
}

# NumPy's type stubs change with every release, so both Debians check against the same ones.
need_lint() {
    LINT=$TOOLS/lint
    need_venv "$LINT" -- 'ruff~=0.17.0' 'mypy~=2.5.0' 'numpy~=2.3.0' 'qgis-stubs==0.5.0'
}

# Only Debian's own Python sees PyQGIS, and its GDAL is built for its own NumPy.
need_tools() {
    local numpy
    numpy=$(/usr/bin/python3 -c 'import numpy; print(numpy.__version__)')
    need_venv "$TOOLS/venv" --system-site-packages -- "numpy==$numpy" \
        pytest pytest-qgis pytest-xdist triangle meshio ezdxf
}
