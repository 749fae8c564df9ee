#!/usr/bin/env bash
# Holds every method against the exact posterior of many random small models. EHMM_TEST_SEED chooses other models.
# Usage: scripts/check_random_models.sh [COUNT]
set -euo pipefail
cd "$(dirname "$0")/.."
EHMM_RANDOM_MODELS=${1:-300} cargo test --test cli random_models -- --nocapture
