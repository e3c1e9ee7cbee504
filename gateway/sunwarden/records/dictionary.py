"""The preset dictionary that journals and batches are deflated with.

Stored and transmitted data depend on these exact bytes. Never edit them: a better list needs a
new schema version and a new batch version, with this one kept for reading.
"""

WORDS = (
    b'"kind":"event","code":"sensor_fault","state":"raised","cleared","severity":"warning",'
    b'"since":"subject":"message":"The array ","advice":"evidence":{"loss_pct":"lost_wh_per_day":'
    b'"kind":"day","date":"coverage_pct":"expected_energy_wh":"curtailed_energy_wh":'
    b'"load_energy_wh":"insolation_wh_m2":"reference_yield_h":"array_yield_h":"final_yield_h":'
    b'"capture_loss_h":"bos_loss_h":"performance_ratio":"performance_index":"mppt_gain_pct":'
    b'"battery_min_v":"battery_max_v":"refcell_voltage_v":"refcell_temp_c":"duty_measured":'
    b'"controller_limiting":"gateway_undervoltage":0.0,"gateway_temp_c":"gateway_free_mb":'
    b'"ac_power_w":"expected_ac_power_w":"tracking_efficiency_pct":"unsynced","corrected",'
    b'["v","site","stream","seq","kind","time","clock","array_voltage_v","array_current_a",'
    b'"array_voltage_rms_v","array_current_rms_a","poa_w_m2","module_temp_c","air_temp_c",'
    b'"battery_voltage_v","battery_current_a","battery_temp_c","load_current_a","array_power_w",'
    b'"array_energy_wh","duty","array_on_voltage_v","array_on_current_a","array_off_voltage_v",'
    b'"array_off_current_a","cell_temp_c","poa_estimate_w_m2","poa_estimate_error_pct",'
    b'"mpp_power_w","expected_power_w","curtailed_power_w","charge_stage","faults"],'
    b'"bulk","absorption","float","idle",'
    b'{"v":1,"site":"","stream":"","seq":1,"kind":"sample","time":"2027-01-01T00:00:00Z",'
    b'"clock":"synced","array_voltage_v":1,"array_current_a":0.0,"array_voltage_rms_v":1,'
    b'"array_current_rms_a":0.0,"poa_w_m2":,"module_temp_c":2,"air_temp_c":2,'
    b'"battery_voltage_v":12.,"battery_current_a":-,"battery_temp_c":2,"load_current_a":0.,'
    b'"array_power_w":0.0,"array_energy_wh":,"duty":1.0,"array_on_voltage_v":13.,'
    b'"array_on_current_a":,"array_off_voltage_v":,"array_off_current_a":0.0,"cell_temp_c":,'
    b'"poa_estimate_w_m2":,"poa_estimate_error_pct":,"mpp_power_w":0.0,"expected_power_w":0.0,'
    b'"curtailed_power_w":0.0,"charge_stage":"discharging","faults":[]}'
)
