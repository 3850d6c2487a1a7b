# An Open Job Description template: one task for each frame of a range. Workers need ssrctl on their PATH, and SSR_URL
# and SSR_TOKEN in their environment, so that no token is stored with the job.
specificationVersion: jobtemplate-2023-09
name: "ssrd polish"
parameterDefinitions:
  - name: Frames
    type: STRING
    description: "Such as 1001-1100, or 1-9:2,20."
  - name: InputFolder
    type: PATH
    objectType: DIRECTORY
    dataFlow: IN
  - name: InputName
    type: STRING
    description: "The frames' file name, with #### for the number."
    default: "frame.####.exr"
  - name: ParamsName
    type: STRING
    description: "The JSON with the look, in the same folder. It may have #### too."
    default: "params.json"
  - name: OutputFolder
    type: PATH
    objectType: DIRECTORY
    dataFlow: OUT
  - name: OutputName
    type: STRING
    description: "Its ending chooses the format."
    default: "polished.####.exr"
  - name: Server
    type: STRING
    description: "queued sends jobs to the server at SSR_URL. local starts one on the worker for each task."
    allowedValues: [queued, local]
    default: queued
steps:
  - name: Polish
    parameterSpace:
      taskParameterDefinitions:
        - name: Frame
          type: INT
          range: "{{Param.Frames}}"
    script:
      actions:
        onRun:
          command: ssrctl
          args:
            - render
            - "{{Param.InputFolder}}/{{Param.InputName}}"
            - "--{{Param.Server}}"
            - "--frames={{Task.Param.Frame}}"
            - "--params={{Param.InputFolder}}/{{Param.ParamsName}}"
            - "--set=output=composite"
            - "--set=mask.allow_absent=true"
            - "--output={{Param.OutputFolder}}/{{Param.OutputName}}"
