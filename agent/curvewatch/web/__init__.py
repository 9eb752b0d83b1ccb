"""What people and Prometheus see: metrics, health routes, the console, reports and exports."""
