# For configuration.yaml. Put in your own entities, and the paths to aos-gym and its files.
#   sensor.net_load         the house's load less its solar power, in kW, without the battery
#   sensor.battery_charge   in per cent
#   sensor.market_price     with the attributes raw_today and raw_tomorrow, before tax and fees
#   number.inverter_*       the inverter's settings
sensor:
  - platform: statistics
    name: Net load last hour
    entity_id: sensor.net_load
    state_characteristic: average_step
    max_age: {hours: 1}

shell_command:
  aos_gym: >-
    /config/aos/bin/aos-gym dispatch --plant /config/aos/home.toml --state /config/aos/home.json
    --log /config/aos/home.log --plan --reading '
    {%- set known = namespace(prices=[]) %}
    {%- for day in ("raw_today", "raw_tomorrow") %}
    {%- for each in state_attr("sensor.market_price", day) or [] %}
    {%- set price = {"start": each.start | string, "end": each.end | string, "value": each.value} %}
    {%- set known.prices = known.prices + [price] %}
    {%- endfor %}
    {%- endfor -%}
    {{ {
      "time": now().isoformat(),
      "net_load": states("sensor.net_load"),
      "past_net_load": states("sensor.net_load_last_hour") | float(none),
      "state_of_charge": states("sensor.battery_charge"),
      "price": known.prices,
    } | to_json }}'

automation:
  - alias: Battery by aos-gym
    trigger:
      - platform: time_pattern
        minutes: 0
        seconds: 10
    action:
      - service: shell_command.aos_gym
        response_variable: result
        continue_on_error: true
      - variables:
          answer: >-
            {% if result is defined and result.returncode == 0 %} {{ result.stdout | from_json }}
            {% else %} {{ {"error": result.stderr if result is defined else "no answer"} }}
            {% endif %}
      # On an error, and in a dry run, these three fall back on self-consumption.
      - service: number.set_value
        target: {entity_id: number.inverter_lowest_charge}
        data: {value: "{{ answer.get('lowest_percent', 0) | round }}"}
      - service: number.set_value
        target: {entity_id: number.inverter_highest_charge}
        data: {value: "{{ answer.get('highest_percent', 100) | round }}"}
      - service: number.set_value
        target: {entity_id: number.inverter_export_percent}
        data: {value: "{{ 0 if answer.get('curtail') else 100 }}"}
      - if: "{{ 'error' in answer }}"
        then:
          - service: persistent_notification.create
            data:
              notification_id: aos_gym
              message: "The battery is on self-consumption: {{ answer.error }}"
