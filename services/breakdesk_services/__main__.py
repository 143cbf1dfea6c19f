from breakdesk_services.cli.main import main

main()
