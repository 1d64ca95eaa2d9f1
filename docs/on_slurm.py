"""Run an rbo command with its models on Slurm: python on_slurm.py solve calculix_beam.yaml --allow-run

Needs dask-jobqueue and cryptography. Start it in a folder that the nodes can see, and adapt the four settings.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

# The scheduler's and the workers' web pages would be open to everyone on their machines.
os.environ |= {f"DASK_DISTRIBUTED__{role}__HTTP__ROUTES": "[]" for role in ("SCHEDULER", "WORKER")}

from dask_jobqueue import SLURMCluster
from distributed.security import Security

JOBS, CORES = 4, 8  # each core runs one point
QUEUE = {"queue": "regular", "memory": "32GB", "walltime": "04:00:00"}
LIFETIME = "235m"  # a little under the walltime: a worker then leaves in good order, and its points run elsewhere


def secured(folder: Path) -> Security:
    """Only those who can read the key in this folder can reach the scheduler and the workers."""
    fresh, cert, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(fresh.tls_client_cert)
    key.write_text(fresh.tls_client_key)
    files = {f"tls_{role}_{path.stem}": str(path) for role in ("scheduler", "worker", "client") for path in (cert, key)}
    return Security(require_encryption=True, tls_ca_file=str(cert), **files)


def run(words: list[str], security: Security) -> int:
    with SLURMCluster(
        **QUEUE,
        cores=CORES,
        processes=1,
        security=security,
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--lifetime", LIFETIME, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    ) as cluster:
        cluster.adapt(minimum_jobs=JOBS, maximum_jobs=JOBS)  # a job that ends is replaced
        keys = {"CA_FILE": security.tls_ca_file, "CLIENT__CERT": security.tls_client_cert}
        keys["CLIENT__KEY"] = security.tls_client_key
        variables = os.environ | {f"DASK_DISTRIBUTED__COMM__TLS__{name}": path for name, path in keys.items()}
        where = ["--scheduler", cluster.scheduler_address, "--workers", str(JOBS * CORES)]
        return subprocess.call([sys.executable, "-m", "rbo_cli", *words, *where], env=variables)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix=".keys-", dir=Path.cwd()) as private:  # which only its owner can open
        sys.exit(run(sys.argv[1:], secured(Path(private))))
