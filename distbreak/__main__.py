from distbreak.cli import main

main()
