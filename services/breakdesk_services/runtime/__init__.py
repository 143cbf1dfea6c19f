"""What every service needs: settings, logs, health checks, retries and reference files."""
