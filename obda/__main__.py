from obda.cli import main

main()
