from fusedwalk_common.service import main

if __name__ == "__main__":
    main("recorder", "fusedwalk._runtime.recording.process")
